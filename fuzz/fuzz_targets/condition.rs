//! Any text gives a condition of `inspect assert` or an error, and so for a selector as people type it.

#![no_main]
#![allow(dead_code, reason = "only the command's parsers are built here")]

#[path = "../../inspect-cli/src/selection"]
mod selection {
    pub mod measure;
    pub mod pick;
}
#[path = "../../inspect-cli/src/conditions/syntax.rs"]
mod syntax;

use inspect_core::reader::selector::{Matcher, Selector};

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(condition) = text.parse::<syntax::Condition>() {
        assert_eq!(condition.text.parse::<syntax::Condition>().unwrap().literal, condition.literal);
        Matcher::new(condition.pick.selectors(), "app").picks(&["a", text], "b");
    }
    if let Ok(strict) = text.parse::<Selector>() {
        assert!(text.parse::<selection::pick::Pick>().unwrap().selectors().contains(&strict));
    }
});
