//! Small numbers for units, which hold throughout the process. A program has few.

use std::sync::Arc;

use crate::concurrency::once::OnceArc;

/// The units met so far, in a list that only grows, and so needs no lock.
static FIRST: OnceArc<Known> = OnceArc::new();

struct Known {
    name: &'static str,
    next: OnceArc<Self>,
}

/// A unit's number, or zero for none. It is in bytes to need no alignment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Unit(pub(super) [u8; 2]);

impl Unit {
    pub(crate) const NONE: Self = Self([0; 2]);

    pub(crate) fn named(name: &'static str) -> Self {
        let mut link = &FIRST;
        for number in 1..=u16::MAX {
            let known = link.get_or_init(|| Arc::new(Known { name, next: OnceArc::new() }));
            if std::ptr::eq(known.name, name) || known.name == name {
                return Self(number.to_ne_bytes());
            }
            link = &known.into_ref().next;
        }
        Self::NONE
    }

    #[inline]
    pub(super) fn name(self) -> Option<&'static str> {
        let position = u16::from_ne_bytes(self.0).checked_sub(1)?;
        let follow = |link: &'static OnceArc<Known>| Some(link.get()?.into_ref());
        let mut all = std::iter::successors(follow(&FIRST), |known| follow(&known.next));
        Some(all.nth(position.into())?.name)
    }
}
