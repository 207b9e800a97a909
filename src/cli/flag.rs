//! A flag, which sets one key of the study.

use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches};
use serde::Serialize;
use toml::Value;

/// What a flag takes. That says how its text becomes a value, and what type its keyword has in Python.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Takes {
    /// No value: the key becomes true.
    Nothing,
    Integer,
    Number,
    /// One or more, with commas between them.
    Integers,
    Numbers,
    /// Two frames, or two minutes, as `A:B`.
    FrameRange,
    MinuteRange,
    /// One of a few.
    Name,
    /// Several, with commas between them.
    Names,
    /// A number, an image or a word.
    Scalar,
    /// Three numbers, an image or a word.
    Vector,
    /// An image's path, and several.
    Image,
    Images,
    /// The path of any other file or folder.
    Path,
    Text,
}

pub(super) struct Flag {
    pub name: &'static str,
    placeholder: &'static str,
    /// With its table, as in `mesh.size`.
    pub key: String,
    pub takes: Takes,
    pub help: String,
}

impl Flag {
    pub fn new(name: &'static str, placeholder: &'static str, key: &str, takes: Takes, help: &str) -> Self {
        Self { name, placeholder, key: key.into(), takes, help: help.into() }
    }

    pub fn argument(self) -> Arg {
        let help = format!("{} [key: {}]", self.help, self.key);
        let argument = Arg::new(self.name).long(self.name).value_name(self.placeholder).help(help);
        match self.takes {
            Takes::Nothing => argument.action(ArgAction::SetTrue),
            Takes::Images => argument.num_args(1..).action(ArgAction::Append),
            // These may start with a minus sign, though they are more than one number.
            Takes::Vector | Takes::MinuteRange => argument.allow_hyphen_values(true).allow_negative_numbers(true),
            _ => argument.allow_negative_numbers(true),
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
        Some(match self.takes {
            Takes::Nothing => true.into(),
            Takes::Images => texts.into(),
            _ => self.value_of_text(texts[0]),
        })
    }

    /// Its value by one that a program gives. A text means what it would on a command line, and a pair is a range.
    pub fn value_of_typed(&self, value: Value) -> Value {
        match (self.takes, value) {
            (_, Value::String(text)) => self.value_of_text(&text),
            (Takes::FrameRange | Takes::MinuteRange, Value::Array(ends)) => {
                Vec::from_iter(ends.iter().map(Value::to_string)).join(":").into()
            }
            (Takes::Image | Takes::Path | Takes::Text | Takes::Names, other) => self.value_of_text(&other.to_string()),
            (_, other) => other,
        }
    }

    /// Its value by one word of a command line, or one cell of a table.
    pub fn value_of_text(&self, text: &str) -> Value {
        match self.takes {
            Takes::Nothing => match text.to_lowercase().as_str() {
                "true" | "yes" | "1" => true.into(),
                "false" | "no" | "0" => false.into(),
                _ => text.into(),
            },
            Takes::Image | Takes::Path | Takes::Text => text.into(),
            Takes::Images => vec![text].into(),
            Takes::Names => text.split(',').collect::<Vec<_>>().into(),
            _ => plain_value(text),
        }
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
