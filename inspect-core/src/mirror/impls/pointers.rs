//! References and smart pointers, which show what they point to.

use std::borrow::Cow;
use std::ops::Deref;
use std::pin::Pin;
use std::{rc, sync};

use crate::{Inspect, Slot};

macro_rules! inspect_through {
    ($($type:ty => $follow:ident),*) => {$(
        impl<T: Inspect + ?Sized> Inspect for $type {
            #[inline]
            fn mirror(&self, slot: Slot<'_>) {
                slot.$follow::<T>(self);
            }
        }
    )*};
}

inspect_through!(&T => follow, &mut T => follow, Box<T> => follow, rc::Rc<T> => follow_shared, sync::Arc<T> => follow_shared);

impl<T: Inspect + ?Sized> Inspect for rc::Weak<T> {
    fn mirror(&self, slot: Slot<'_>) {
        self.upgrade().mirror(slot);
    }
}

impl<T: Inspect + ?Sized> Inspect for sync::Weak<T> {
    fn mirror(&self, slot: Slot<'_>) {
        self.upgrade().mirror(slot);
    }
}

impl<T: Inspect + ToOwned + ?Sized> Inspect for Cow<'_, T> {
    fn mirror(&self, slot: Slot<'_>) {
        slot.follow::<T>(self);
    }
}

impl<P: Deref<Target: Inspect>> Inspect for Pin<P> {
    fn mirror(&self, slot: Slot<'_>) {
        slot.follow::<P::Target>(self);
    }
}
