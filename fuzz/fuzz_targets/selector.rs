//! Any text gives a selector or an error, and as a name it can be spelled and selected.

#![no_main]

use inspect_core::reader::selector::{Matcher, Selector, spell};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (node, property) = text.split_at(text.floor_char_boundary(text.len() / 2));
    let picks = |selector: Selector| {
        let root = Matcher::new([&selector], node);
        let is_picked = root.picks(&[node], property);
        assert_eq!(root.child(node).picks(&[], property), is_picked);
        is_picked
    };
    if let Ok(selector) = text.parse() {
        picks(selector);
    }
    for program in [Some(node), None] {
        assert!(picks(spell(program, &[node], Some(property)).parse().unwrap()));
    }
});
