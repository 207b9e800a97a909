//! The fields by name, with what the list declares of each.

use std::ops::Range;

use super::list::with_fields;
use super::{Declaration, Kind};
use crate::text::named_enum::named_enum;

macro_rules! field_enum {
    ([$($(#[$meta:meta])* $variant:ident: $kind:ident = $name:literal, [$key:ident, $size:ident, $scale:ident] $declaration:tt)+]) => {
        named_enum! {
            /// A field of the model.
            pub enum Field { $($(#[$meta])* $variant = $name,)+ }
        }

        impl Field {
            pub(crate) fn declaration(self) -> Declaration {
                match self { $(Self::$variant => Declaration $declaration,)+ }
            }

            pub(crate) fn kind(self) -> Kind {
                match self { $(Self::$variant => Kind::$kind,)+ }
            }

            /// Its key in studies and stored fields, and the stem of its map's file.
            pub(crate) fn key(self) -> &'static str {
                match self { $(Self::$variant => stringify!($key),)+ }
            }

            /// The key of its size in summaries and tables, which for a vector is its length.
            pub(crate) fn size_key(self) -> &'static str {
                match self { $(Self::$variant => stringify!($size),)+ }
            }

            /// The key of the factor that multiplies it in a study.
            pub(crate) fn scale_key(self) -> &'static str {
                match self { $(Self::$variant => stringify!($scale),)+ }
            }
        }
    };
}

with_fields! { field_enum! {} }

impl Field {
    /// Every field, in the order of the list.
    pub(crate) fn all() -> impl Iterator<Item = Self> + Clone {
        Self::ALL.iter().copied()
    }

    /// The fields that a model has without being asked.
    pub(crate) fn standard() -> Vec<Self> {
        Self::all().filter(|field| field.declaration().is_standard).collect()
    }

    /// The number of its scalar components.
    pub(crate) fn width(self) -> usize {
        if self.kind() == Kind::Vector { 3 } else { 1 }
    }

    /// Where its components stand among those of all fields.
    pub(crate) fn places(self) -> Range<usize> {
        let first: usize = Self::all().take_while(|&other| other != self).map(Self::width).sum();
        first..first + self.width()
    }

    pub(crate) fn is_positive(self) -> bool {
        self.declaration().is_positive
    }

    pub(crate) fn is_on_surface(self) -> bool {
        self.kind() == Kind::Surface
    }

    /// The symbol of its size, such as `D` or `|u|`.
    pub(crate) fn size_symbol(self) -> String {
        let symbol = self.declaration().symbol;
        if self.is_positive() { symbol.into() } else { format!("|{symbol}|") }
    }

    /// The symbol of what has the prior, such as `ln D`.
    pub(crate) fn parameter_symbol(self) -> String {
        let symbol = self.declaration().symbol;
        if self.is_positive() { format!("ln {symbol}") } else { symbol.into() }
    }
}
