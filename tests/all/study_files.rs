//! Study files as editors save them.

use glymph::study::Study;

use crate::program::Sandbox;

const PLAIN: &str = "[input]\nframes = 'é a.nii'\ninterval = 5.0\n[model]\nform = 'hughes-wells'\ndiffusivity = 1.0\n";

#[test]
fn encodings_line_ends_and_spellings_change_nothing() {
    let sandbox = Sandbox::empty();
    let read = |bytes: Vec<u8>| {
        sandbox.write("études 1/study.toml", bytes);
        Study::read(sandbox.path("études 1/study.toml")).unwrap()
    };
    let expected = read(PLAIN.into());
    let marked = format!("\u{feff}{PLAIN}");
    assert_eq!(expected.input.frames, [sandbox.path("études 1/é a.nii")]);
    let variants: [Vec<u8>; 7] = [
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        PLAIN.replace('\n', "\r\n").replace(".0", "").into(),
        PLAIN.replace('\n', "\r").into(),
        PLAIN.replace("hughes-wells", "Hughes_Wells").into(),
        expected.to_toml().unwrap().into(),
    ];
    variants.into_iter().for_each(|bytes| assert_eq!(read(bytes), expected));
}

#[test]
fn a_mistake_is_reported_with_its_line_and_the_nearest_name() {
    let mistakes = [
        ("interval", "intervall", "line 3", "`interval`"),
        ("hughes-", "hugs-", "line 5", "`hughes-wells`"),
        ("[model]", "[modle]", "line 4", "`model`"),
        ("5.0", "'soon'", "line 3", "soon"),
    ];
    for (right, wrong, line, hint) in mistakes {
        let message = PLAIN.replace(right, wrong).parse::<Study>().unwrap_err().to_string();
        assert!(message.contains(line) && message.contains(hint), "{message}");
    }
}
