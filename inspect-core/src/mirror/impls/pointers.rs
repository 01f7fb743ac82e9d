//! References and smart pointers, which show what they point to.

use std::borrow::Cow;
use std::ops::Deref;
use std::pin::Pin;
use std::{rc, sync};

use crate::mirror::shows_only_itself;
use crate::mirror::slot::{Inspect, Slot};

macro_rules! inspect_through {
    ($($type:ty => $follow:ident),*) => {$(
        impl<T: Inspect + ?Sized> Inspect for $type {
            #[inline]
            fn mirror(&self, slot: Slot<'_>) {
                slot.$follow::<T>(self);
            }

            shows_only_itself!();
        }
    )*};
}

inspect_through!(&T => follow, &mut T => follow, Box<T> => follow, rc::Rc<T> => follow_shared, sync::Arc<T> => follow_shared);

macro_rules! inspect_weak {
    ($($type:ty),*) => {$(
        impl<T: Inspect + ?Sized> Inspect for $type {
            fn mirror(&self, slot: Slot<'_>) {
                if let Some(strong) = self.upgrade() {
                    slot.through(strong, |slot, strong| slot.follow_shared::<T>(strong));
                }
            }

            shows_only_itself!();
        }
    )*};
}

inspect_weak!(rc::Weak<T>, sync::Weak<T>);

impl<T: Inspect + ToOwned + ?Sized> Inspect for Cow<'_, T> {
    fn mirror(&self, slot: Slot<'_>) {
        slot.follow::<T>(self);
    }

    shows_only_itself!();
}

impl<P: Deref<Target: Inspect>> Inspect for Pin<P> {
    fn mirror(&self, slot: Slot<'_>) {
        slot.follow::<P::Target>(self);
    }

    shows_only_itself!();
}
