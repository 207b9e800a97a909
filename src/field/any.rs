//! A field of the list, or of a user's.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::{Extent, Field, Kind, OwnField};

/// Two are the same if their keys are. Cloning is cheap.
#[derive(Clone, Debug)]
pub(crate) enum AnyField {
    Listed(Field),
    Own(Arc<OwnField>),
}

impl AnyField {
    pub fn listed(&self) -> Option<Field> {
        if let Self::Listed(field) = self { Some(*field) } else { None }
    }

    pub fn key(&self) -> &str {
        match self {
            Self::Listed(field) => field.key(),
            Self::Own(own) => &own.key,
        }
    }

    /// What a report calls its size, such as `Speed |u|`.
    pub fn title(&self) -> String {
        match self {
            Self::Listed(field) => format!("{} {}", field.declaration().title, field.size_symbol()),
            Self::Own(own) => own.title.clone(),
        }
    }

    pub fn symbol(&self) -> &str {
        self.listed().map_or(self.key(), |field| field.declaration().symbol)
    }

    pub fn unit(&self) -> &str {
        match self {
            Self::Listed(field) => field.declaration().unit,
            Self::Own(own) => &own.unit,
        }
    }

    pub fn kind(&self) -> Kind {
        match self {
            Self::Listed(field) => field.kind(),
            Self::Own(own) if own.extent == Extent::Surface => Kind::Surface,
            Self::Own(_) => Kind::Scalar,
        }
    }

    pub fn width(&self) -> usize {
        self.listed().map_or(1, Field::width)
    }

    pub fn is_positive(&self) -> bool {
        match self {
            Self::Listed(field) => field.is_positive(),
            Self::Own(own) => own.is_positive,
        }
    }

    /// The prior's deviation before any choice.
    pub fn deviation(&self) -> f64 {
        match self {
            Self::Listed(field) => field.declaration().deviation,
            Self::Own(own) => own.deviation,
        }
    }

    /// Whether it is a flow, of which results give the length. Of any other field they give the value.
    pub fn is_flow(&self) -> bool {
        self.listed().is_some_and(|field| !field.is_positive())
    }

    /// Whether it is a positive field that may be as good as zero. Its changes are then shares of it, and no logarithms.
    pub fn may_vanish(&self) -> bool {
        self.listed() == Some(Field::Uptake)
    }

    pub fn is_on_surface(&self) -> bool {
        self.kind() == Kind::Surface
    }

    pub fn is_uniform(&self) -> bool {
        matches!(self, Self::Own(own) if own.extent == Extent::Uniform)
    }
}

impl From<Field> for AnyField {
    fn from(field: Field) -> Self {
        Self::Listed(field)
    }
}

impl From<OwnField> for AnyField {
    fn from(field: OwnField) -> Self {
        Self::Own(field.into())
    }
}

impl From<&Self> for AnyField {
    fn from(field: &Self) -> Self {
        field.clone()
    }
}

impl PartialEq for AnyField {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl Eq for AnyField {}

impl Hash for AnyField {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key().hash(state);
    }
}

/// What a container holds for each of a user's fields, in the order of their declaration.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct OwnMembers<T>(Vec<(AnyField, T)>);

impl<T> Default for OwnMembers<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> OwnMembers<T> {
    pub fn fields(&self) -> impl Iterator<Item = AnyField> {
        self.0.iter().map(|(field, _)| field.clone())
    }

    pub fn get(&self, key: &str) -> Option<&T> {
        self.0.iter().find(|(field, _)| field.key() == key).map(|(_, member)| member)
    }

    pub fn get_mut(&mut self, key: &str) -> Option<&mut T> {
        self.0.iter_mut().find(|(field, _)| field.key() == key).map(|(_, member)| member)
    }

    pub fn retain(&mut self, keeps: impl Fn(&str) -> bool) {
        self.0.retain(|(field, _)| keeps(field.key()));
    }

    /// `None` takes the field out.
    pub fn set(&mut self, field: AnyField, member: Option<T>) {
        let place = self.0.iter().position(|(other, _)| *other == field);
        let old = place.map_or(self.0.len()..self.0.len(), |place| place..place + 1);
        self.0.splice(old, member.map(|member| (field, member)));
    }
}
