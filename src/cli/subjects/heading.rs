//! What each column of a cohort's table means.

use crate::Result;
use crate::cli::flag::Flag;
use crate::cli::groups::Group;
use crate::error::{input_error, require};
use crate::text::sheet::Row;

const GROUPS: [Group; 7] =
    [Group::Scan, Group::Signal, Group::Template, Group::Mesh, Group::Model, Group::Fit, Group::Run];

/// The first of these that a table has names its subjects. The second is BIDS's.
const SUBJECT: [&str; 4] = ["subject", "participant-id", "subject-id", "participant"];

/// A name is a flag's misspelt if it differs by one letter, and by one more for each this many that it has.
const LETTERS_PER_SLIP: usize = 8;

/// The columns that the command line names.
pub(in crate::cli) struct Design<'a> {
    /// That which names the animal, if each has several scans.
    pub pairs: Option<String>,
    /// Those that make the groups, in place of the column `group`.
    pub factors: &'a [String],
    pub covariates: &'a [String],
}

/// Each column is known by its place.
pub(super) struct Heading {
    pub names: Row,
    pub subject: usize,
    /// The one of the groups, or else the factors.
    pub groups: Vec<usize>,
    pub pairs: Option<usize>,
    pub covariates: Vec<usize>,
    pub flags: Vec<(usize, Flag)>,
    /// Those that only describe.
    pub unused: Vec<usize>,
    pub warnings: Vec<String>,
}

impl Heading {
    pub fn is_one(row: &Row) -> bool {
        let needed =
            |name: &&String| ["group", "frames"].iter().chain(&SUBJECT).any(|known| *known == spelt_as_flag(name));
        row.iter().filter(needed).count() >= 2
    }

    pub fn new(names: Row, design: &Design) -> Result<Self> {
        let spelt = Vec::from_iter(names.iter().map(|name| spelt_as_flag(name)));
        let has_dashes = |place: usize| names[place].starts_with("--");
        let find = |name: &str| -> Result<Option<usize>> {
            let mut places = (0..names.len()).filter(|&place| spelt[place] == spelt_as_flag(name));
            let (first, second) = (places.next(), places.next());
            let is_flag_and_other = first.zip(second).is_some_and(|(a, b)| has_dashes(a) != has_dashes(b));
            require!(second.is_none() || is_flag_and_other, "two columns have the name `{name}`");
            Ok(first.into_iter().chain(second).min_by_key(|&place| has_dashes(place)))
        };
        let needed = |name: &str| {
            find(name)?.ok_or_else(|| input_error!("it needs a column `{name}`, and has `{}`", names.join("`, `")))
        };
        let subject =
            needed(SUBJECT.into_iter().find(|name| spelt.iter().any(|own| own == name)).unwrap_or(SUBJECT[0]))?;
        let groups: Vec<usize> = match design.factors {
            [] => vec![needed("group")?],
            factors => factors.iter().map(|name| needed(name)).collect::<Result<_>>()?,
        };
        require!(groups.len() == 1 || groups[0] != groups[1], "--factors names one column twice");
        needed("frames")?;
        let pairs = design.pairs.as_deref().map(needed).transpose()?;
        let covariates: Vec<usize> = design.covariates.iter().map(|name| needed(name)).collect::<Result<_>>()?;

        let mut known =
            Vec::from_iter(GROUPS.into_iter().flat_map(Group::flags).filter(|flag| flag.name != SUBJECT[0]));
        let all_flags = Vec::from_iter(known.iter().map(|flag| flag.name));
        let mut flags = Vec::new();
        let mut unused = Vec::new();
        let mut warnings = Vec::new();
        for (place, name) in names.iter().enumerate().filter(|&(place, _)| place != subject && !groups.contains(&place))
        {
            let is_flag = all_flags.contains(&spelt[place].as_str());
            if (pairs == Some(place) || covariates.contains(&place)) && !has_dashes(place) {
                let flag = &spelt[place];
                warnings.extend((is_flag && spelt.iter().filter(|other| *other == flag).count() == 1).then(|| {
                    format!("the column `{name}` is a covariate or a pair, and not also the flag --{flag}: for both, head it `--{flag}`")
                }));
            } else if is_flag {
                let flag = known.extract_if(.., |flag| flag.name == spelt[place]).next();
                flags.push((place, flag.ok_or_else(|| input_error!("two columns have the name `{name}`"))?));
            } else {
                let is_near = |flag: &&&str| {
                    strsim::damerau_levenshtein(flag, &spelt[place]) <= 1 + flag.len() / LETTERS_PER_SLIP
                };
                if let Some(flag) = all_flags.iter().find(is_near).filter(|_| !name.starts_with('#') && name.len() > 2)
                {
                    return Err(input_error!(
                        "unknown column `{name}`; the nearest is `{flag}`. If it only describes the subjects, head it `#{name}`, and \
                         it is ignored"
                    ));
                }
                unused.push(place);
            }
        }
        Ok(Self { names, subject, groups, pairs, covariates, flags, unused, warnings })
    }
}

fn spelt_as_flag(name: &str) -> String {
    name.trim().trim_start_matches("--").to_lowercase().replace(['_', ' ', '.'], "-")
}
