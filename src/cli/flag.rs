//! A flag, which sets one key of the study.

use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches};
use toml::Value;

/// How a flag's text becomes a value.
#[derive(Clone, Copy)]
pub(super) enum Syntax {
    /// Numbers, with commas between them; anything else is text.
    Plain,
    /// The same, but it may start with a minus sign even if it is more than one number.
    Components,
    /// Text as it is, such as a path.
    Literal,
    Paths,
    /// No value: the key becomes true.
    Switch,
    /// Names, with commas between them.
    Names,
}

pub(super) struct Flag {
    pub name: &'static str,
    placeholder: &'static str,
    /// With its table, as in `mesh.size`.
    pub key: String,
    syntax: Syntax,
    help: String,
}

impl Flag {
    pub fn new(name: &'static str, placeholder: &'static str, key: &str, syntax: Syntax, help: &str) -> Self {
        Self { name, placeholder, key: key.into(), syntax, help: help.into() }
    }

    pub fn argument(self) -> Arg {
        let argument = Arg::new(self.name).long(self.name).value_name(self.placeholder).help(self.help);
        match self.syntax {
            Syntax::Switch => argument.action(ArgAction::SetTrue),
            Syntax::Paths => argument.num_args(1..).action(ArgAction::Append),
            Syntax::Components => argument.allow_hyphen_values(true).allow_negative_numbers(true),
            Syntax::Plain | Syntax::Literal | Syntax::Names => argument.allow_negative_numbers(true),
        }
    }

    /// Its value, if the command takes this flag and it was given.
    pub fn value(&self, matches: &ArgMatches) -> Option<Value> {
        let is_given = matches.try_contains_id(self.name).unwrap_or(false)
            && matches.value_source(self.name) == Some(ValueSource::CommandLine);
        if !is_given {
            return None;
        }
        let texts: Vec<&str> =
            matches.try_get_many::<String>(self.name).into_iter().flatten().flatten().map(String::as_str).collect();
        Some(match self.syntax {
            Syntax::Plain | Syntax::Components => plain_value(texts[0]),
            Syntax::Switch => true.into(),
            Syntax::Literal => texts[0].into(),
            Syntax::Paths => texts.into(),
            Syntax::Names => texts[0].split(',').collect::<Vec<_>>().into(),
        })
    }
}

/// A number, a list of numbers, or else the text itself.
pub(super) fn plain_value(text: &str) -> Value {
    let number = |text: &str| {
        text.trim().parse::<i64>().map(Value::from).or_else(|_| text.trim().parse::<f64>().map(Value::from)).ok()
    };
    number(text)
        .or_else(|| text.split(',').map(number).collect::<Option<Vec<_>>>().map(Value::from))
        .unwrap_or_else(|| text.into())
}
