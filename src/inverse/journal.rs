//! A file of the costly results so far, from which an interrupted run picks up.
//!
//! Runs are deterministic, so one that finds its earlier results here retraces its path at no cost,
//! whatever its optimizer, and ends with the same bits as an unbroken run.
//!
//! The first line is the run's fingerprint. Each record is a key, a count, that many numbers and a
//! checksum, all of eight bytes. A record that a crash left incomplete is dropped.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use sha2::{Digest, Sha256};

use crate::error::require;
use crate::{Error, Result};

type Word = [u8; 8];

/// The file stays below this many bytes. What finds no room in it is computed again.
const CAPACITY: u64 = 100_000_000;

/// What a record holds.
#[derive(Clone, Copy)]
pub(crate) enum Entry<'a> {
    /// A gradient or a product of the last fit.
    Step,
    /// The end of an auxiliary fit, with a text that tells its problem from all others.
    Minimum(&'a str),
}

impl Entry<'_> {
    /// Minima save the most work for their size, so steps leave them room.
    fn room(self) -> u64 {
        match self {
            Self::Step => CAPACITY / 4 * 3,
            Self::Minimum(_) => CAPACITY,
        }
    }
}

#[derive(Debug)]
pub(crate) struct Journal {
    path: PathBuf,
    heading: String,
    state: Mutex<State>,
}

#[derive(Debug, Default)]
struct State {
    /// Opened with the first record, so that a run which never starts leaves an earlier journal alone.
    file: Option<File>,
    /// Where each record of the earlier run starts.
    earlier: HashMap<Word, u64>,
}

fn digest<'a>(parts: impl IntoIterator<Item = &'a [u8]>) -> Word {
    let hash = parts.into_iter().fold(Sha256::new(), |hasher, part| hasher.chain_update(part)).finalize();
    std::array::from_fn(|n| hash[n])
}

fn bytes_of(numbers: &[f64]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_le_bytes()).collect()
}

impl Journal {
    pub fn new(path: &Path, fingerprint: &str) -> Self {
        Self { path: path.to_owned(), heading: format!("{fingerprint}\n"), state: Mutex::default() }
    }

    /// Opens the journal of an earlier run, which must have had the same fingerprint.
    pub fn resume(path: &Path, fingerprint: &str) -> Result<Self> {
        let mut journal = Self::new(path, fingerprint);
        let at = Error::at(path);
        // Windows does not let a file that is open for appending be shortened.
        let mut file = File::options().read(true).write(true).open(path).map_err(&at)?;
        let mut heading = vec![0; journal.heading.len()];
        if file.read_exact(&mut heading).is_err() {
            return Ok(journal);
        }
        require!(
            heading == journal.heading.as_bytes(),
            "the inputs, the settings or the version have changed since the interrupted run: restore them, or leave out --resume"
        );
        let mut earlier = HashMap::new();
        let mut end = heading.len() as u64;
        while let Ok((key, numbers)) = read_record(&mut file) {
            earlier.insert(key, end);
            end += 8 * (numbers.len() as u64 + 3);
        }
        file.set_len(end).map_err(&at)?;
        journal.state = Mutex::new(State { file: Some(file), earlier });
        Ok(journal)
    }

    /// The result that these inputs gave before; else it is computed and noted.
    pub fn recall(
        &self,
        entry: Entry,
        inputs: &[&[f64]],
        compute: impl FnOnce() -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let inputs: Vec<Vec<u8>> = inputs.iter().map(|numbers| bytes_of(numbers)).collect();
        let name = if let Entry::Minimum(problem) = entry { problem } else { "" };
        let key = digest(inputs.iter().map(Vec::as_slice).chain([name.as_bytes()]));
        let lock = || self.state.lock().unwrap_or_else(PoisonError::into_inner);
        if let State { file: Some(file), earlier } = &mut *lock()
            && let Some(&start) = earlier.get(&key)
        {
            return file
                .seek(SeekFrom::Start(start))
                .and_then(|_| Ok(read_record(file)?.1))
                .map_err(Error::at(&self.path));
        }
        let numbers = compute()?;
        self.append(&mut lock(), key, &numbers, entry.room()).map_err(Error::writing(&self.path))?;
        Ok(numbers)
    }

    fn append(&self, state: &mut State, key: Word, numbers: &[f64], room: u64) -> io::Result<()> {
        let file = match &mut state.file {
            Some(file) => file,
            absent => {
                let file = absent.insert(File::create(&self.path)?);
                file.write_all(self.heading.as_bytes())?;
                file
            }
        };
        let body = bytes_of(numbers);
        let record = [&key[..], &(numbers.len() as u64).to_le_bytes(), &body, &digest([&key[..], &body])].concat();
        let end = file.seek(SeekFrom::End(0))?;
        if end + record.len() as u64 <= room { file.write_all(&record) } else { Ok(()) }
    }
}

fn read_record(file: &mut File) -> io::Result<(Word, Vec<f64>)> {
    let [mut key, mut count, mut checksum] = [Word::default(); 3];
    let mut body = Vec::new();
    file.read_exact(&mut key)?;
    file.read_exact(&mut count)?;
    Read::take(&*file, u64::from_le_bytes(count).saturating_mul(8)).read_to_end(&mut body)?;
    file.read_exact(&mut checksum)?;
    if checksum != digest([&key[..], &body]) {
        return Err(io::ErrorKind::InvalidData.into());
    }
    Ok((key, body.as_chunks().0.iter().map(|&word| f64::from_le_bytes(word)).collect()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_journal_stops_growing_and_still_recalls_what_it_holds() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("journal");
        let large = |n: u8| vec![f64::from(n); 1_000_000];
        let journal = Journal::new(&path, "run");
        for n in 0..14 {
            journal.recall(Entry::Step, &[&[n.into()]], || Ok(large(n))).unwrap();
        }
        for name in ["a", "b", "c", "d", "e"] {
            journal.recall(Entry::Minimum(name), &[], || Ok(large(20))).unwrap();
        }
        assert!(path.metadata().unwrap().len() <= 100_000_000);

        let resumed = Journal::resume(&path, "run").unwrap();
        let computed = || Ok(Vec::new());
        assert_eq!(resumed.recall(Entry::Step, &[&[3.0]], computed).unwrap(), large(3));
        assert_eq!(resumed.recall(Entry::Minimum("a"), &[], computed).unwrap(), large(20));
        assert!(resumed.recall(Entry::Step, &[&[13.0]], computed).unwrap().is_empty());
    }
}
