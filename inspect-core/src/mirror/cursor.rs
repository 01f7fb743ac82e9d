//! Where in a value a walk is.

use crate::writer::diff::capture::LineName;
use crate::writer::names::entry_name::FieldFlags;
use crate::writer::names::units::Unit;

/// The most nodes that lie between an attached value and anything shown of it.
pub(super) const MAX_DEPTH: u16 = 64;

/// How far a walk has come.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(8))]
pub(super) struct Context {
    /// Nodes passed.
    pub(super) depth: u16,
    /// The depth from which nothing is shown: zero once the value is too large.
    pub(super) depth_limit: u16,
    /// Pointers passed, since a chain of newtypes makes no nodes.
    pub(super) pointer_depth: u16,
    /// Whether a value met here outlives the innermost guard. See [`super::guards`].
    pub(super) can_defer_drop: bool,
    /// Whether it outlives the outermost guard too. See [`super::blocking`].
    pub(super) can_defer_read: bool,
    /// Those of all that is shown from here on, but for wrappers.
    pub(super) field_flags: FieldFlags,
}

impl Context {
    #[inline]
    pub(super) fn at_depth(depth: u16) -> Self {
        Self { depth, depth_limit: MAX_DEPTH + 1, ..Self::default() }
    }

    /// The same place, for a pass that has a capture, and so a budget, of its own.
    #[inline]
    pub(super) fn for_nested_pass(self) -> Self {
        Self { depth_limit: MAX_DEPTH + 1, field_flags: FieldFlags::default(), ..self }
    }

    #[inline(always)]
    pub(super) fn is_past_limit(self) -> bool {
        self.depth >= self.depth_limit
    }

    /// For code of the program's, which may show a local variable.
    #[inline]
    pub(super) fn forbid_deferral(&mut self) {
        self.can_defer_drop = false;
        self.can_defer_read = false;
    }

    pub(super) fn stop(&mut self) {
        self.depth_limit = 0;
    }
}

/// Where a line goes, if there is one. It travels with its slot, and so mostly in registers.
#[derive(Clone, Copy)]
pub(super) struct Cursor {
    pub(super) name: LineName,
    pub(super) context: Context,
    pub(super) unit: Unit,
    /// Whether a number here only rises.
    pub(super) is_counter: bool,
    /// The most elements or bytes to show, where the program has said so.
    pub(super) limit: Option<u32>,
}

impl Cursor {
    #[inline(always)]
    pub(super) fn new(name: LineName, context: Context) -> Self {
        Self { name, context, unit: Unit::NONE, is_counter: false, limit: None }
    }
}
