//! Small numbers for units, which hold throughout the process. A program has few.
//!
//! An enum's list of variants counts as its unit: both say what a value is one of.

use std::sync::atomic::AtomicU16;
use std::sync::atomic::Ordering::Relaxed;

use once_cell::race::OnceBox;

use crate::format::metadata::Annotation;

/// The units met so far, in a list that only grows, and so needs no lock.
static FIRST: OnceBox<UnitNode> = OnceBox::new();

struct UnitNode {
    kind: Annotation,
    name: &'static str,
    next: OnceBox<Self>,
}

/// A unit's number, or zero for none. It is in bytes to need no alignment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Unit(pub(in crate::writer) [u8; 2]);

impl Unit {
    pub(crate) const NONE: Self = Self([0; 2]);

    pub(crate) fn named(name: &'static str) -> Self {
        Self::of(Annotation::Unit, name)
    }

    fn of(kind: Annotation, name: &'static str) -> Self {
        let mut link = &FIRST;
        for number in 1..=u16::MAX {
            let node = link.get_or_init(|| Box::new(UnitNode { kind, name, next: OnceBox::new() }));
            if node.kind == kind && (std::ptr::eq(node.name, name) || node.name == name) {
                return Self(number.to_ne_bytes());
            }
            link = &node.next;
        }
        Self::NONE
    }

    #[inline]
    pub(super) fn annotation(self) -> Option<(Annotation, &'static str)> {
        let position = u16::from_ne_bytes(self.0).checked_sub(1)?;
        let mut all = std::iter::successors(FIRST.get(), |node| node.next.get());
        all.nth(position.into()).map(|node| (node.kind, node.name))
    }
}

/// The names of an enum's variants, one a line.
#[derive(Debug)]
pub struct Variants {
    names: &'static str,
    unit: AtomicU16,
}

impl Variants {
    #[allow(missing_docs, reason = "only generated code names it")]
    pub const fn new(names: &'static str) -> Self {
        Self { names, unit: AtomicU16::new(0) }
    }

    #[inline]
    pub(crate) fn unit(&self) -> Unit {
        if self.unit.load(Relaxed) == 0 {
            let Unit(number) = Unit::of(Annotation::Variants, self.names);
            self.unit.store(u16::from_ne_bytes(number), Relaxed);
        }
        Unit(self.unit.load(Relaxed).to_ne_bytes())
    }
}
