//! References and smart pointers, which show what they point to.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::num::{Saturating, Wrapping};
use std::ops::Deref;
use std::pin::Pin;
use std::{rc, sync};

use crate::mirror::containers::holders;
use crate::mirror::slot::{Inspect, Slot};
use crate::writer::anchor::Met;

holders! {
    [T: ?Sized] &T => T, |it, slot, show| slot.follow::<T>(it, show);
    [T: ?Sized] &mut T => T, |it, slot, show| slot.follow::<T>(it, show);
    [T: ?Sized] Box<T> => T, |it, slot, show| slot.follow::<T>(it, show);
    [T: ToOwned + ?Sized] Cow<'_, T> => T, |it, slot, show| slot.follow::<T>(it, show);
    [P: Deref] Pin<P> => P::Target, |it, slot, show| slot.follow::<P::Target>(it, show);
    [T: ?Sized] rc::Rc<T> => T, |it, slot, show| slot.follow_shared::<T>(it, show);
    [T: ?Sized] sync::Arc<T> => T, |it, slot, show| slot.follow_shared::<T>(it, show);
    [T: ?Sized] rc::Weak<T> => T, |it, slot, show| upgraded(it.upgrade(), slot, show);
    [T: ?Sized] sync::Weak<T> => T, |it, slot, show| upgraded(it.upgrade(), slot, show);
    [T] Wrapping<T> => T, |it, slot, show| show(slot, &it.0);
    [T] Saturating<T> => T, |it, slot, show| show(slot, &it.0);
    [T] Reverse<T> => T, |it, slot, show| show(slot, &it.0);
    #[cfg(feature = "arc-swap")]
    [T: arc_swap::RefCnt, S: arc_swap::strategy::Strategy<T>] arc_swap::ArcSwapAny<T, S> => T,
        |it, slot, show| slot.sampled().or_absent(|slot| slot.through(it.load_full(), show));
}

fn upgraded<T: ?Sized>(
    strong: Option<impl Deref<Target = T>>,
    slot: Slot<'_>,
    show: impl FnOnce(Slot<'_>, &T),
) {
    if let Some(strong) = strong {
        // Its other owners may drop it at any time.
        slot.walk.sketch.met.add(Met::FOREIGN_CODE);
        slot.through(strong, |slot, strong| slot.follow_shared::<T>(strong, show));
    }
}
