//! Scratch space that belongs to the caller, so that any number of solves can share one set-up.

use std::any::Any;
use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex, Weak};

use super::Team;
use crate::base::lock;

/// The scratch space of one caller, who hands it down in its [`Team`]. A job has one, and a
/// solver keeps one from solve to solve.
#[derive(Default)]
pub(crate) struct Workspace {
    /// The pieces that are not in use.
    spare: Mutex<Vec<Piece>>,
}

/// Scratch space, with the identity of its [`Scratch`].
type Piece = (Weak<()>, Box<dyn Any + Send>);

/// Stands for the scratch space of type `W` that a set-up needs. It holds none itself.
pub(crate) struct Scratch<W> {
    identity: Arc<()>,
    make: Box<dyn Fn(&Team) -> W + Send + Sync>,
}

/// A piece of a [`Workspace`], which goes back there when this is dropped.
pub(crate) struct Borrowed<'a, W: Send + 'static> {
    home: &'a Workspace,
    identity: &'a Arc<()>,
    piece: Option<Box<W>>,
}

impl Workspace {
    /// Frees the pieces of set-ups that no longer exist.
    pub(crate) fn tidy(&self) {
        lock(&self.spare).retain(|(identity, _)| identity.strong_count() > 0);
    }
}

impl<W: Send + 'static> Scratch<W> {
    pub(crate) fn new(make: impl Fn(&Team) -> W + Send + Sync + 'static) -> Self {
        Self { identity: Arc::default(), make: Box::new(make) }
    }

    /// The caller's piece, as its last use left it. Only the first call allocates, or one that
    /// comes while another thread of the same team has the piece.
    pub(crate) fn borrow<'a>(&'a self, team: &'a Team) -> Borrowed<'a, W> {
        let home = team.workspace();
        let known = {
            let mut spare = lock(&home.spare);
            let at = spare.iter().position(|piece| piece.0.as_ptr() == Arc::as_ptr(&self.identity));
            at.and_then(|at| spare.swap_remove(at).1.downcast().ok())
        };
        let piece = known.unwrap_or_else(|| {
            home.tidy();
            Box::new((self.make)(team))
        });
        Borrowed { home, identity: &self.identity, piece: Some(piece) }
    }
}

impl<T: bytemuck::Zeroable + Send + 'static> Scratch<Vec<T>> {
    pub(crate) fn vector(len: usize) -> Self {
        Self::new(move |team| team.zeros(len))
    }
}

impl<T: bytemuck::Zeroable + Send + 'static, const N: usize> Scratch<[Vec<T>; N]> {
    pub(crate) fn vectors(len: usize) -> Self {
        Self::new(move |team| std::array::from_fn(|_| team.zeros(len)))
    }
}

impl<W: Send + 'static> Deref for Borrowed<'_, W> {
    type Target = W;

    fn deref(&self) -> &W {
        self.piece.as_ref().expect("the piece stays until the drop")
    }
}

impl<W: Send + 'static> DerefMut for Borrowed<'_, W> {
    fn deref_mut(&mut self) -> &mut W {
        self.piece.as_mut().expect("the piece stays until the drop")
    }
}

impl<W: Send + 'static> Drop for Borrowed<'_, W> {
    fn drop(&mut self) {
        if let Some(piece) = self.piece.take() {
            lock(&self.home.spare).push((Arc::downgrade(self.identity), piece));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_caller_has_its_own_piece_and_keeps_it() {
        let (scratch, first, second) = (Scratch::<Vec<f64>>::vector(1), Team::of(1), Team::of(1));
        let mut held = scratch.borrow(&first);
        held[0] = 1.0;
        assert_eq!(scratch.borrow(&second)[0], 0.0);
        drop(held);
        assert_eq!((scratch.borrow(&first)[0], scratch.borrow(&second)[0]), (1.0, 0.0));
        drop(scratch);
        first.workspace().tidy();
        assert!(lock(&first.workspace().spare).is_empty());
    }
}
