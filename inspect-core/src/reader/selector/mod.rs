//! Fuchsia's selectors, which pick parts of a tree: `[program:]root/node/node[:property]`.
//!
//! | selector | picks |
//! |---|---|
//! | `root/server` | The whole subtree. |
//! | `root/server:*` | The node's own properties. |
//! | `root/routes/*:hits` | One property of each child. `*` matches any run within a name. |
//! | `root/**:errors` | That property at any depth. This is beyond Fuchsia's syntax. |
//! | `api-*:root/server:requests` | The same property of several programs. |
//!
//! The whole may stand in double quotes, where blanks need no escape, and may start with `/` or `./`.
//! A backslash escapes `*`, `/`, `:`, itself and blanks. Beyond Fuchsia's escapes there is `\u{…}`,
//! for names that cannot be typed on one line, and `\u{}`, for the empty name.
//!
//! Parse a [`Selector`], and ask a [`Matcher`] what it picks. [`spell`] goes the other way.
//!
//! ```
//! use inspect_core::reader::selector::{Matcher, Selector};
//!
//! let selectors: [Selector; 2] = ["root/routes/*:hits".parse()?, "db:root".parse()?];
//! let matcher = Matcher::new(&selectors, "api");
//! assert!(matcher.picks(&["routes", "/login"], "hits"));
//! assert!(!matcher.picks(&["routes", "/login"], "errors"));
//! # Ok::<(), inspect_core::reader::selector::SelectorError>(())
//! ```

mod matcher;
mod pattern;
mod spell;
mod syntax;

pub use matcher::Matcher;
pub use spell::spell;
pub use syntax::{Selector, SelectorError};
