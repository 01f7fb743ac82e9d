//! Any text gives a condition of `inspect assert` or an error, and so for a selector as people type it.

#![no_main]

use inspect_cli::{Condition, Pick};
use inspect_core::reader::selector::{Matcher, Selector};

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(condition) = text.parse::<Condition>() {
        assert_eq!(condition.text.parse::<Condition>().unwrap().literal, condition.literal);
        Matcher::new(condition.pick.selectors(), "app").picks(&["a", text], "b");
    }
    if let Ok(strict) = text.parse::<Selector>() {
        assert!(text.parse::<Pick>().unwrap().selectors().contains(&strict));
    }
});
