//! `Inspect` for references, smart pointers and simple newtypes, which all show the value inside.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::num::{Saturating, Wrapping};
use std::ops::Deref;
use std::pin::Pin;
use std::{rc, sync};

use crate::mirror::containers::{Liveness, Transparent, transparent};
use crate::mirror::slot::{Inspect, Slot};
use crate::writer::tree::anchor::WalkFlags;

transparent! {
    [T: ?Sized] &T => T, |it, slot, show| slot.follow::<T>(it, show);
    [T: ?Sized] &mut T => T, |it, slot, show| slot.follow::<T>(it, show);
    [T: ?Sized] Box<T> => T, |it, slot, show| slot.follow::<T>(it, show);
    [T: ToOwned + ?Sized] Cow<'_, T> => T, |it, slot, show| slot.follow::<T>(it, show);
    [P: Deref] Pin<P> => P::Target, |it, slot, show| slot.follow::<P::Target>(it, show);
    [T: ?Sized] rc::Rc<T> => T, |it, slot, show| slot.behind_rc().follow_shared::<T>(it, show);
    [T: ?Sized] sync::Arc<T> => T, |it, slot, show| slot.follow_shared::<T>(it, show);
    [T] Wrapping<T> => T, |it, slot, show| show(slot, &it.0);
    [T] Saturating<T> => T, |it, slot, show| show(slot, &it.0);
    [T] Reverse<T> => T, |it, slot, show| show(slot, &it.0);
    #[cfg(feature = "arc-swap")]
    [T: arc_swap::RefCnt, S: arc_swap::strategy::Strategy<T>] arc_swap::ArcSwapAny<T, S> => T,
        |it, slot, show| slot.sampled().or_absent(|slot| slot.through(it.load_full(), show));
}

transparent! {
    @weak
    [T: ?Sized] rc::Weak<T> => T, |it, slot, show| slot.using_rc_count(|slot| upgraded(it.upgrade(), slot, show));
    [T: ?Sized] sync::Weak<T> => T, |it, slot, show| upgraded(it.upgrade(), slot, show);
}

/// Shows the target of an upgraded `Weak`, or nothing if it has been dropped.
fn upgraded<P: Transparent>(
    strong: Option<P>,
    slot: Slot<'_>,
    show: impl FnOnce(Slot<'_>, &P::Content),
) {
    if let Some(strong) = strong {
        // The target's other owners may drop it at any time, so live passes must look again.
        slot.walk.capture.walk_flags.add(WalkFlags::FOREIGN_CODE);
        slot.through(strong, |slot, strong| strong.open(slot, show));
    }
}

#[diagnostic::do_not_recommend]
impl<T: ?Sized> Liveness for rc::Weak<T> {
    fn show_alive(&self, slot: Slot<'_>) {
        slot.using_rc_count(|slot| slot.sampled().bool(self.strong_count() > 0));
    }
}

#[diagnostic::do_not_recommend]
impl<T: ?Sized> Liveness for sync::Weak<T> {
    fn show_alive(&self, slot: Slot<'_>) {
        slot.sampled().bool(self.strong_count() > 0);
    }
}
