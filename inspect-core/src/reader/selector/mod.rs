//! Selectors, which pick parts of a tree: `[program:]root/node/node[:property]`.
//!
//! The syntax is Fuchsia's, with a few extensions.
//!
//! | selector | picks |
//! |---|---|
//! | `root/server` | The node `server` and its whole subtree. |
//! | `root/server:*` | The properties directly under `server`. |
//! | `root/routes/*:hits` | The property `hits` of each child of `routes`. `*` matches any characters within a name. |
//! | `root/**:errors` | Every property called `errors`, at any depth. This is an extension. |
//! | `api-*:root/server:requests` | One property of each program whose name starts with `api-`. |
//!
//! A backslash escapes `*`, `/`, `:`, a space, a tab and itself. Two more escapes are extensions:
//! `\u{…}` writes any character by its code point, and `\u{}` is the empty name. A selector may
//! start with `/` or `./`. It may also be enclosed in double quotes, and its spaces then need no
//! escape.
//!
//! Parse each string into a [`Selector`], and test paths with a [`Matcher`]. To go from a path to
//! its selector, use [`spell()`].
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
