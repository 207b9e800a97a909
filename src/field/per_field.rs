//! Public structs with a named member for each field.

/// Declares a struct whose first lines each stand for one public member for every field:
///
/// ```text
/// per_field! {
///     pub struct Errors {
///         each key: f64 => error, error_mut;
///         pub worst: f64,
///     }
/// }
/// ```
///
/// has the members `diffusivity`, `velocity` and so on, which the crate reaches by `error(field)` and
/// `error_mut(field)`. In place of `key`, `size` and `scale` name the members by the list's other keys.
/// Where the type depends on the kind of field, a line gives all three, and what the accessors see:
/// `each key: [Scalar, Vector, Surface] as dyn Items<T> => …`. A line may have one attribute.
macro_rules! per_field {
    ($(#[$meta:meta])* pub struct $name:ident { $($lines:tt)* }) => {
        per_field! { @line [$(#[$meta])*] $name [] $($lines)* }
    };

    // Brings a line to its full form, and fetches the list.
    (@line $meta:tt $name:ident $members:tt each $($rest:tt)*) => {
        per_field! { @line $meta $name $members #[doc = ""] each $($rest)* }
    };
    (@line $meta:tt $name:ident $members:tt #[$attribute:meta]
        each $naming:ident: [$($type:ty),+] as $view:ty => $get:ident, $get_mut:ident; $($rest:tt)*
    ) => {
        $crate::field::list::with_fields! { per_field! {
            @name $naming [$meta $name $members $attribute, [$($type),+] $view, $get $get_mut [$($rest)*]]
        } }
    };
    (@line $meta:tt $name:ident $members:tt #[$attribute:meta]
        each $naming:ident: $type:ty => $($rest:tt)*
    ) => {
        per_field! { @line $meta $name $members #[$attribute] each $naming: [$type, $type, $type] as $type => $($rest)* }
    };
    (@line [$($meta:tt)*] $name:ident [$($members:tt)*] $($rest:tt)*) => {
        $($meta)*
        pub struct $name { $($members)* $($rest)* }
    };

    // Picks one key of each entry.
    (@name $naming:ident $state:tt [$($(#[$meta:meta])* $variant:ident: $kind:ident = $text:literal, $keys:tt $declaration:tt)+]) => {
        per_field! { @pick $naming $state $($variant $kind $keys)+ }
    };
    (@pick key $state:tt $($variant:ident $kind:ident [$key:ident, $size:ident, $scale:ident])+) => {
        per_field! { @members $state $($variant $kind $key)+ }
    };
    (@pick size $state:tt $($variant:ident $kind:ident [$key:ident, $size:ident, $scale:ident])+) => {
        per_field! { @members $state $($variant $kind $size)+ }
    };
    (@pick scale $state:tt $($variant:ident $kind:ident [$key:ident, $size:ident, $scale:ident])+) => {
        per_field! { @members $state $($variant $kind $scale)+ }
    };

    // Adds the members and their accessors, and goes on to the next line.
    (@members [$meta:tt $name:ident [$($members:tt)*] $attribute:meta, $types:tt $view:ty, $get:ident $get_mut:ident [$($rest:tt)*]]
        $($variant:ident $kind:ident $member:ident)+
    ) => {
        #[allow(dead_code, reason = "not every struct needs both")]
        impl $name {
            pub(crate) fn $get(&self, field: $crate::field::Field) -> &$view {
                match field { $($crate::field::Field::$variant => &self.$member,)+ }
            }

            pub(crate) fn $get_mut(&mut self, field: $crate::field::Field) -> &mut $view {
                match field { $($crate::field::Field::$variant => &mut self.$member,)+ }
            }
        }

        per_field! { @line $meta $name [
            $($members)*
            $(
                #[doc = concat!("For [`", stringify!($variant), "`](crate::inverse::Field::", stringify!($variant), ").")]
                #[$attribute]
                pub $member: per_field!(@type $kind $types),
            )+
        ] $($rest)* }
    };
    (@type Scalar [$scalar:ty, $vector:ty, $surface:ty]) => { $scalar };
    (@type Vector [$scalar:ty, $vector:ty, $surface:ty]) => { $vector };
    (@type Surface [$scalar:ty, $vector:ty, $surface:ty]) => { $surface };
}

/// Gives such a struct, if it has no other members, a constructor from a function of the field.
macro_rules! from_fn {
    ($name:ident, $type:ty [$($(#[$meta:meta])* $variant:ident: $kind:ident = $text:literal, [$key:ident, $size:ident, $scale:ident] $declaration:tt)+]) => {
        impl $name {
            pub(crate) fn from_fn(member: impl Fn($crate::field::Field) -> $type) -> Self {
                Self { $($key: member($crate::field::Field::$variant),)+ }
            }
        }
    };
}

pub(crate) use {from_fn, per_field};
