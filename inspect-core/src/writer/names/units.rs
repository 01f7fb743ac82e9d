//! Interns the names of units as [`Unit`]s: two-byte numbers that are valid throughout the process.
//!
//! An enum's list of variants is stored as its unit, since both say what a value is an instance of.

use std::sync::atomic::AtomicU16;
use std::sync::atomic::Ordering::Relaxed;

use once_cell::race::OnceBox;

use crate::format::metadata::Annotation;

/// The head of the list of all units seen so far. The list only grows, so it needs no lock, and a
/// program has few units, so a linear search will do.
static FIRST: OnceBox<UnitNode> = OnceBox::new();

/// One unit in the list. Its position, counting from 1, is its number.
struct UnitNode {
    /// Either `Annotation::Unit` or `Annotation::Variants`.
    kind: Annotation,
    name: &'static str,
    next: OnceBox<Self>,
}

/// A unit's number, or zero for none. It is stored as bytes so that it needs no alignment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Unit(pub(in crate::writer) [u8; 2]);

impl Unit {
    pub(crate) const NONE: Self = Self([0; 2]);

    pub(crate) fn named(name: &'static str) -> Self {
        Self::of(Annotation::Unit, name)
    }

    /// Finds or adds a unit. Returns [`Self::NONE`] if all numbers are taken.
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

    /// Returns the kind and the value of the annotation that publishes this unit.
    #[inline]
    pub(super) fn annotation(self) -> Option<(Annotation, &'static str)> {
        let position = u16::from_ne_bytes(self.0).checked_sub(1)?;
        let mut all = std::iter::successors(FIRST.get(), |node| node.next.get());
        all.nth(position.into()).map(|node| (node.kind, node.name))
    }
}

/// The names of an enum's variants, separated by newlines. `#[derive(Inspect)]` generates it.
#[derive(Debug)]
pub struct Variants {
    names: &'static str,
    /// The cached [`Unit`] for `names`, or zero before the first use.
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
