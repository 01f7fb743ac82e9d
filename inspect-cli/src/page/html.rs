//! Bundles the web UI's sources into one self-contained HTML [`Page`].

use base64::prelude::{BASE64_STANDARD, Engine};
use sha2::{Digest, Sha256};

const TEMPLATE: &str = include_str!("../../page/page.html");
const STYLE: &str = include_str!("../../page/page.css");
/// The scripts, each after those that it imports.
const MODULES: [&str; 10] = [
    include_str!("../../page/dom.js"),
    include_str!("../../page/model.js"),
    include_str!("../../page/view.js"),
    include_str!("../../page/chart.js"),
    include_str!("../../page/table.js"),
    include_str!("../../page/detail.js"),
    include_str!("../../page/tree.js"),
    include_str!("../../page/findings.js"),
    include_str!("../../page/slider.js"),
    include_str!("../../page/main.js"),
];

pub struct Page {
    pub html: String,
    /// The page's content security policy.
    pub policy: String,
}

/// Builds the page with the JSON in `data` embedded. Without `data`, the page polls its server.
pub fn page(data: Option<&str>) -> Page {
    // The scripts are concatenated into one module, so their imports are dropped.
    let lines = MODULES
        .iter()
        .flat_map(|module| module.lines())
        .filter(|line| !line.starts_with("import "));
    let script: String = lines.flat_map(|line| [line, "\n"]).collect();
    // Browsers normalise line endings before they compute the hash.
    let style = STYLE.replace('\r', "");
    let [script_hash, style_hash] =
        [&script, &style].map(|text| BASE64_STANDARD.encode(Sha256::digest(text)));
    let policy = format!(
        "default-src 'none'; script-src 'sha256-{script_hash}'; style-src 'sha256-{style_hash}'; img-src data:; \
         connect-src {}; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'",
        if data.is_some() { "'none'" } else { "'self'" }
    );
    // In JSON a `<` can occur only in a string. Escaping it keeps any value from closing the script
    // element.
    let data = data.unwrap_or("null").replace('<', "\\u003c");
    let parts = [("POLICY", &policy), ("STYLE", &style), ("SCRIPT", &script), ("DATA", &data)];
    let fill = |piece| parts.iter().find(|it| it.0 == piece).map_or(piece, |it| it.1.as_str());
    Page { html: TEMPLATE.split("@@").map(fill).collect(), policy }
}
