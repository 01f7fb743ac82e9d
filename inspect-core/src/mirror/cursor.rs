//! A walk's position in a value. A [`Context`] is passed down from a node to its members, and a
//! [`Cursor`] adds what applies to just one slot.

use crate::writer::diff::capture::LineName;
use crate::writer::names::entry_name::FieldFlags;
use crate::writer::names::units::Unit;

/// The maximum number of nodes between an attached value and anything that is shown of it.
pub(super) const MAX_DEPTH: u16 = 64;

/// The part of a walk's position that a node's members inherit.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(8))]
pub(super) struct Context {
    /// The number of nodes above this position.
    pub(super) depth: u16,
    /// The depth from which only a marker is shown. Zero once the value is too large.
    pub(super) depth_limit: u16,
    /// The number of pointers followed. They are counted separately, since a chain of newtypes
    /// makes no nodes.
    pub(super) pointer_depth: u16,
    /// One bit for each [`Fact`]. They share a byte so that a context fits in a register.
    facts: u8,
    /// The flags for everything shown from here down. Wrappers take only some of them.
    pub(super) field_flags: FieldFlags,
}

/// Something that is known about how the walk reached a position.
#[derive(Clone, Copy)]
pub(super) enum Fact {
    /// A value here outlives the innermost guard. See [`super::guards`].
    CanDeferDrop,
    /// A value here also outlives the outermost guard. See [`super::blocking`].
    CanDeferRead,
    /// Hand-written code is showing this value, and may hold a lock that the walk knows nothing of.
    UnderUserCode,
    /// This value is part of a deferred read, so the locks that led to it have been released.
    InDeferredRead,
}

const _: () = assert!(size_of::<Context>() == 8);

impl Context {
    #[inline(always)]
    pub(super) fn is(self, fact: Fact) -> bool {
        self.facts & 1 << fact as u8 != 0
    }

    #[inline(always)]
    pub(super) fn set(&mut self, fact: Fact, holds: bool) {
        self.facts = self.facts & !(1 << fact as u8) | u8::from(holds) << fact as u8;
    }

    #[inline]
    pub(super) fn at_depth(depth: u16) -> Self {
        Self { depth, depth_limit: MAX_DEPTH + 1, ..Self::default() }
    }

    /// Returns this position for a nested pass, which has its own capture and budget.
    #[inline]
    pub(super) fn for_nested_pass(self) -> Self {
        Self { depth_limit: MAX_DEPTH + 1, field_flags: FieldFlags::default(), ..self }
    }

    #[inline(always)]
    pub(super) fn is_past_limit(self) -> bool {
        self.depth >= self.depth_limit
    }

    /// Prepares for user code, which may show a local variable or take a lock.
    #[inline]
    pub(super) fn enter_user_code(&mut self) {
        self.set(Fact::CanDeferDrop, false);
        self.set(Fact::CanDeferRead, false);
        self.set(Fact::UnderUserCode, true);
    }

    /// Makes everything from here down show `<too large>`.
    pub(super) fn stop(&mut self) {
        self.depth_limit = 0;
    }
}

/// The name and settings for the line that a slot may add. It is passed by value with the slot, and
/// so stays mostly in registers.
#[derive(Clone, Copy)]
pub(super) struct Cursor {
    pub(super) name: LineName,
    pub(super) context: Context,
    pub(super) unit: Unit,
    /// Whether a number shown here is a counter.
    pub(super) is_counter: bool,
    /// The maximum number of elements or bytes to show, if the program has set one.
    pub(super) limit: Option<u32>,
}

impl Cursor {
    #[inline(always)]
    pub(super) fn new(name: LineName, context: Context) -> Self {
        Self { name, context, unit: Unit::NONE, is_counter: false, limit: None }
    }
}
