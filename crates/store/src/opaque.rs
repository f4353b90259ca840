use std::{
    borrow::{Borrow, BorrowMut},
    ops::{Deref, DerefMut},
};

/// A box that hides its content's type from the compiler's checks of `Send` and `Sync`, to keep builds short.
///
/// For each boxed future, the compiler walks every type that the future can reach, and the driver's client reaches hundreds.
/// The walk ends at a trait object, so the content is checked only once, in [`Self::new`].
pub struct Opaque<T>(Box<dyn BorrowMut<T> + Send + Sync>);

impl<T: Send + Sync + 'static> Opaque<T> {
    pub fn new(content: T) -> Self {
        Self(Box::new(content))
    }
}

impl<T> Deref for Opaque<T> {
    type Target = T;

    fn deref(&self) -> &T {
        Borrow::<T>::borrow(&*self.0)
    }
}

impl<T> DerefMut for Opaque<T> {
    fn deref_mut(&mut self) -> &mut T {
        BorrowMut::<T>::borrow_mut(&mut *self.0)
    }
}
