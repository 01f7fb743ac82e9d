//! Compiles and runs the Rust examples in the README and under `docs/` as doc tests.
//!
//! Every page that has a Rust example must be listed here.

macro_rules! pages {
    ($($module:ident = $path:literal;)*) => {$(
        #[cfg(doctest)]
        #[doc = include_str!(concat!("../../", $path))]
        mod $module {}
    )*};
}

pages! {
    readme = "README.md";
    attributes = "docs/attributes.md";
    concepts = "docs/concepts.md";
    derive = "docs/derive.md";
    getting_started = "docs/getting-started.md";
    incidents = "docs/incidents.md";
    libraries = "docs/libraries.md";
    live = "docs/live.md";
    instrumenting = "docs/instrumenting.md";
    integrations = "docs/integrations.md";
    operations = "docs/operations.md";
    prometheus = "docs/prometheus.md";
    reading = "docs/reading.md";
}
