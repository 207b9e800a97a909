//! One view of the members whose type depends on a field's kind.

/// A member as a flat list, whether it belongs to a scalar or to a vector. An absent one is empty.
pub(crate) trait Items<T> {
    fn items(&self) -> &[T];

    fn items_mut(&mut self) -> &mut [T];

    /// Replaces the member by the one with these items.
    fn assign(&mut self, items: Vec<T>);
}

impl<T> Items<T> for Option<T> {
    fn items(&self) -> &[T] {
        self.as_slice()
    }

    fn items_mut(&mut self) -> &mut [T] {
        self.as_mut_slice()
    }

    fn assign(&mut self, mut items: Vec<T>) {
        *self = items.pop();
    }
}

impl<T> Items<T> for Option<[T; 3]> {
    fn items(&self) -> &[T] {
        self.as_slice().as_flattened()
    }

    fn items_mut(&mut self) -> &mut [T] {
        self.as_mut_slice().as_flattened_mut()
    }

    fn assign(&mut self, items: Vec<T>) {
        *self = items.try_into().ok();
    }
}

impl Items<f64> for Vec<f64> {
    fn items(&self) -> &[f64] {
        self
    }

    fn items_mut(&mut self) -> &mut [f64] {
        self
    }

    fn assign(&mut self, items: Vec<f64>) {
        *self = items;
    }
}

impl Items<f64> for Vec<[f64; 3]> {
    fn items(&self) -> &[f64] {
        self.as_flattened()
    }

    fn items_mut(&mut self) -> &mut [f64] {
        self.as_flattened_mut()
    }

    fn assign(&mut self, items: Vec<f64>) {
        *self = items.as_chunks().0.to_vec();
    }
}
