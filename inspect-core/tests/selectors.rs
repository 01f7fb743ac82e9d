//! What selectors pick, and how paths are spelled.

use inspect_core::reader::selector::{Matcher, Selector, spell};
use proptest::prelude::*;

/// Asks in one step and by a walk, which must agree.
fn picks(text: &str, program: &str, nodes: &[&str], property: &str) -> bool {
    let selector: Selector = text.parse().unwrap();
    let root = Matcher::new([&selector], program);
    let is_picked = root.picks(nodes, property);
    let parent = nodes.iter().fold(root, |matcher, node| matcher.child(node));
    assert_eq!(parent.picks(&[], property), is_picked, "{text}");
    assert!(!is_picked || !parent.picks_nothing(), "{text}");
    is_picked
}

#[test]
fn every_form_picks_what_it_should() {
    let yes = [
        "root",
        "root/a",
        "root/a/b",
        "root/a/b:c",
        "root/*/*:*",
        "app:root/a",
        "a*p:root/a/b:c",
        "**:root",
        "*:*",
        "*/a/b:c",
        "app:[...]root",
        "app:[name=root]root/a",
        r#"[name="x:y", name=root]root/a/b:c"#,
        " root/a ",
        "root/*a*/b:*c",
        r#""a*:root/a/b:c""#,
        r#""app:[name=x, name=root]root""#,
        "/app:root",
        "./app:root/a",
        "root/**",
        "root/**:c",
        "root/**/a/**/**/b/**:c",
        "**/b:c",
    ];
    let no = [
        "root:c",
        "root/a:*",
        "root/a/b/c",
        "other:root",
        "app/**:root",
        "app:[name=x]root",
        "app:other:c",
        "root/a*a",
        "root/**/a:c",
        "root/**/b/*:c",
        r"root/\*",
    ];
    for (selectors, expected) in [(&yes[..], true), (&no, false)] {
        selectors.iter().for_each(|selector| {
            assert_eq!(picks(selector, "app", &["a", "b"], "c"), expected, "{selector}")
        });
    }
    assert!(
        picks("root:root", "app", &[], "root")
            && picks("root:[0]", "app", &[], "[0]")
            && picks(r#""root/a b\ c:d""#, "app", &["a b c"], "d")
            && picks("root:root:x", "root", &[], "x")
    );
}

proptest! {
    #![proptest_config(test_support::seeded(2000))]

    #[test]
    fn a_spelled_path_picks_exactly_itself(names in prop::collection::vec(r"([ -~\t\n\u{0}\u{a0}é]|root|\]root|\*){0,3}", 2..5)) {
        let names: Vec<_> = names.iter().map(String::as_str).collect();
        let [program, nodes @ .., property] = &names[..] else { unreachable!() };
        let path = spell(None, nodes, Some(property));
        for text in [spell(Some(program), nodes, Some(property)), path] {
            prop_assert!(!text.contains(char::is_control));
            prop_assert!(picks(&text, program, nodes, property), "{}", text);
            let longer = format!("{property}x");
            prop_assert!(!picks(&text, program, nodes, &longer));
        }
    }
}
