//! Makes the examples in the README and under `docs/` run as tests.

macro_rules! pages {
    ($($module:ident = $path:literal;)*) => {$(
        #[cfg(doctest)]
        #[doc = include_str!(concat!("../../", $path))]
        mod $module {}
    )*};
}

pages! {
    readme = "README.md";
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
