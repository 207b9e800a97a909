//! Enums that users name in flags and study files.

use crate::error::{Error, input_error};

/// Declares an enum with a name and any aliases for each variant, read in any letter case by `FromStr` and serde.
macro_rules! named_enum {
    ($(#[$meta:meta])* $visibility:vis enum $name:ident { $($(#[$variant_meta:meta])* $variant:ident = $text:literal $(| $alias:literal)*,)+ }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
        #[derive(strum::Display, strum::EnumString, strum::IntoStaticStr, strum::VariantArray)]
        #[strum(ascii_case_insensitive, parse_err_ty = $crate::Error, parse_err_fn = Self::unknown)]
        #[serde(try_from = "String", into = "String")]
        #[non_exhaustive]
        $visibility enum $name { $($(#[$variant_meta])* #[strum(to_string = $text $(, serialize = $alias)*)] $variant,)+ }

        impl $name {
            /// Every choice.
            pub const ALL: &[Self] = <Self as strum::VariantArray>::VARIANTS;

            /// The name in flags and study files.
            pub fn name(self) -> &'static str {
                self.into()
            }

            fn unknown(text: &str) -> $crate::Error {
                $crate::text::named_enum::unknown("choice", text, &[$($text),+])
            }
        }

        $crate::text::named_enum::serde_as_text!($name);
    };
}

/// The conversions that `#[serde(try_from = "String", into = "String")]` needs.
macro_rules! serde_as_text {
    ($name:ident) => {
        impl TryFrom<String> for $name {
            type Error = $crate::Error;

            fn try_from(text: String) -> $crate::Result<Self> {
                text.trim().replace('_', "-").parse()
            }
        }

        impl From<$name> for String {
            fn from(value: $name) -> Self {
                value.to_string()
            }
        }
    };
}

pub(crate) use {named_enum, serde_as_text};

/// The error for a name that is none of `names`, with the nearest of them.
pub(crate) fn unknown(kind: &str, found: &str, names: &[&str]) -> Error {
    let likeness = |name: &&&str| (1e6 * strsim::jaro_winkler(&found.to_lowercase(), name)) as u64;
    let nearest = names.iter().max_by_key(likeness).copied().unwrap_or_default();
    input_error!("unknown {kind} `{found}`; the nearest is `{nearest}` (of {})", names.join(", "))
}
