//! Surroundings in which generated code must compile without a warning, and publish the right tree.

#![forbid(unsafe_code)]
#![deny(
    warnings,
    clippy::pedantic,
    clippy::nursery,
    unused_results,
    trivial_casts,
    elided_lifetimes_in_paths
)]

use inspect_core::{Attach, Inspect, Inspector, assert_tree};

fn published(value: impl Inspect, check: impl FnOnce(&Inspector)) {
    let inspector = Inspector::new();
    let _shown = Attach::attach_to(value, inspector.root(), "it");
    check(&inspector);
}

#[test]
fn raw_identifiers_lose_their_prefix() {
    #[derive(Inspect)]
    #[allow(non_camel_case_types)]
    enum r#enum {
        r#struct { r#type: u8 },
    }
    published(
        r#enum::r#struct { r#type: 1 },
        |tree| assert_tree!(tree, { it: { variant: "struct", r#type: 1 } }),
    );
}

#[test]
fn fields_may_be_configured_away_or_deprecated() {
    #[derive(Inspect)]
    #[inspect(default)]
    struct Old {
        #[cfg(not(test))]
        gone: Missing,
        #[cfg_attr(test, inspect(rename = "new"))]
        #[deprecated]
        old: u8,
    }
    #[derive(Inspect)]
    struct Shifted(#[cfg(not(test))] Missing, u8, Old);
    published(
        Shifted(1, Old::default()),
        |tree| assert_tree!(tree, { it: { "0": 1, "1": { new: 0 } } }),
    );
}

#[test]
fn every_fragment_kind_of_macro_rules_works() {
    fn twice(value: &impl Copy, slot: inspect_core::Slot<'_>) {
        slot.uint(2 * size_of_val(value) as u64);
    }
    macro_rules! define {
        ($vis:vis $name:ident, $field:ident, $ty:ty, $lifetime:lifetime, $setting:meta, $attribute:meta, $literal:literal,
         $text:expr, $with:path, $buckets:expr, $block:block, $key:tt, $item:item) => {
            #[derive(Inspect)]
            #[inspect(default)]
            $vis struct $name<$lifetime> {
                #[doc = concat!(" Help for ", stringify!($field))]
                $field: $ty,
                #[inspect($setting)]
                a: &$lifetime str,
                #[$attribute]
                b: u8,
                #[inspect(rename = $literal, unit = $text)]
                c: u8,
                #[inspect(with = $with)]
                d: $ty,
                #[inspect(linear(floor = $block, step = 1, buckets = $buckets))]
                e: inspect_core::Histogram<inspect_core::Linear>,
                #[inspect($key)]
                f: u8,
            }
            #[derive(Inspect)]
            $item
        };
    }
    define!(pub Made, first, u16, 'a, rename = "A", inspect(display), "C", "ms", twice, 1 + 1, { 2 * 2 }, debug, enum Item { One { x: u8 } });
    published((Made::default(), Item::One { x: 1 }), |tree| {
        assert_tree!(tree, { it: { "0": { first: 0, A: "", b: "0", C: 0, d: 4, e: [0, 0, 0, 0], f: "0" }, "1": { variant: "One", x: 1 } } });
        let snapshot = tree.snapshot();
        let made = snapshot.root().child("it").unwrap().child("0").unwrap();
        assert_eq!(made.property("first").unwrap().help(), Some("Help for first"));
    });
}

#[no_implicit_prelude]
#[allow(dead_code, non_camel_case_types, non_upper_case_globals)]
mod shadowed {
    struct Result;
    struct Ok;
    struct Option;
    struct Some;
    struct None;
    struct Default;
    struct u8;
    struct str;
    trait Inspect {}
    mod core {}
    mod std {}
    mod inspect_core {}
    const slot: () = ();
    const fields: () = ();
    const value: () = ();

    #[derive(::inspect_core::Inspect)]
    #[inspect(default)]
    pub struct Bare<T> {
        /// Help.
        #[inspect(unit = "ms")]
        slot: i8,
        #[inspect(bytes)]
        fields: T,
        #[inspect(exponential(floor = 0, step = 1, multiplier = 2, buckets = 1))]
        mirror: ::inspect_core::Histogram<::inspect_core::Exponential>,
    }

    #[derive(::inspect_core::Inspect)]
    pub enum Choice {
        Some { slot: i8, value: i8 },
        None,
    }
}

#[test]
fn the_prelude_may_be_missing_or_shadowed() {
    published(
        (shadowed::Bare::<[u8; 1]>::default(), shadowed::Choice::Some { slot: 1, value: 2 }),
        |tree| {
            assert_tree!(tree, { it: { "0": { slot: 0, fields: [0], mirror: [0, 0, 0] }, "1": { variant: "Some", slot: 1, value: 2 } } });
        },
    );
}

#[test]
fn inherent_methods_named_like_ours_and_a_destructor_are_left_alone() {
    #[derive(Inspect)]
    struct Inner(u8, u8);
    #[derive(Inspect)]
    enum Outer {
        Node { node: Inner, text: String },
    }
    impl Inner {
        const fn mirror(&self) -> u8 {
            self.0
        }
        const fn attach(&self) -> u8 {
            self.1
        }
    }
    impl Drop for Outer {
        fn drop(&mut self) {
            let Self::Node { node, .. } = &*self;
            assert_eq!((node.mirror(), Inner::attach(node)), (1, 2));
        }
    }
    let outer = Outer::Node { node: Inner(1, 2), text: String::new() };
    published(
        outer,
        |tree| assert_tree!(tree, { it: { variant: "Node", node: { "0": 1, "1": 2 }, text: "" } }),
    );
}

mod facade {
    pub use inspect_core as telemetry;
}
extern crate inspect_core as renamed;

#[test]
fn the_crate_may_be_renamed_or_re_exported() {
    #[derive(facade::telemetry::Inspect)]
    #[inspect(crate = "crate::facade::telemetry")]
    struct Quoted(u8);
    #[derive(renamed::Inspect)]
    #[inspect(crate = renamed)]
    struct Bare(Quoted);
    published(Bare(Quoted(1)), |tree| assert_tree!(tree, { it: 1 }));
}
