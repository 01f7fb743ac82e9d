//! Any text gives a selector or an error, and as a name it can be spelled and selected.

#![no_main]

#[path = "../../inspect-cli/src/selector/syntax.rs"]
mod syntax;

use syntax::Selector;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (node, property) = text.split_at(text.floor_char_boundary(text.len() / 2));
    if let Ok(selector) = text.parse::<Selector>() {
        std::hint::black_box(selector.applies_to(node) && selector.picks(&[node], property));
    }
    let path = syntax::spell(&["root", node], Some(property), char::is_control);
    for spelled in [format!("{}:{path}", syntax::spell(&[node], None, char::is_control)), path] {
        let selector: Selector = spelled.parse().unwrap();
        assert!(selector.applies_to(node) && selector.picks(&[node], property));
    }
});
