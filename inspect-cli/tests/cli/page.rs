//! The page, live and as a file.

use std::collections::BTreeMap;
use std::fs;
use std::process::Command;

use inspect_core::prelude::*;
use test_support::{RunDir, stay};

use crate::history::record_incident;
use crate::serve::{Served, request_with};
use crate::{Output, inspect, server};

const HOSTILE: &str = "</script><img src=x onerror=alert(1)><!--@@DATA@@";

/// Runs a scenario of `page/test/drive.js`.
fn drive(scenario: &str, address: &str) {
    let script = test_support::workspace().join("inspect-cli/page/test/drive.js");
    let output = Output::of(Command::new("node").arg(script).args([scenario, address, HOSTILE]));
    assert_eq!(output.code, 0, "{}", output.stderr);
    print!("{}", output.stdout);
}

/// The same, on a report and on a server.
fn drive_both(run: &RunDir, scenario: &str) {
    inspect(run, "report -o page.html").success();
    drive(scenario, &format!("file://{}/page.html", run.path().display()));
    let served = Served::start(run);
    drive(scenario, &format!("http://{}/", served.address));
}

#[test]
fn a_report_has_only_what_is_selected() {
    let run = RunDir::new();
    let role = run.role(|| {
        let health = inspect_core::Health::new().attach("health");
        health.set_unhealthy("the password is swordfish");
        (("public", "private").attach("texts"), stay()).1
    });
    role.start().kill();
    let report = |selectors: &str| inspect(&run, &format!("report app{selectors} -o -")).success();
    let found = |html: String| {
        ["\"public\"", "\"private\"", "swordfish", "killed"].map(|it| html.contains(it))
    };
    assert_eq!(["", " texts/0"].map(report).map(found), [[true; 4], [true, false, false, true]]);
    inspect(&run, "report app texst -o page.html").complaint(1, "did you mean texts?");
    inspect(&run, "report other -o page.html").complaint(1, "no program");
    assert!(!fs::exists(run.path().join("page.html")).unwrap());
}

#[test]
fn on_loopback_the_page_and_its_data_refuse_a_foreign_host_and_the_other_routes_do_not() {
    let run = RunDir::new();
    let _child = server(&run).start();
    let served = Served::start(&run);
    let head = |path: &str, host: &str| {
        request_with(&served.address, &format!("GET {path}"), &[&format!("Host: {host}")])
            .unwrap()
            .0
    };
    for (host, of_page) in [
        ("localhost:1", "200"),
        ("127.0.0.1", "200"),
        ("[::1]:9", "200"),
        ("example.com", "403"),
        ("localhost.example.com", "403"),
    ] {
        let codes =
            ["/", "/page.json", "/metrics", "/json"].map(|path| head(path, host)[9..12].to_owned());
        assert_eq!(codes, [of_page, of_page, "200", "200"], "{host}");
    }
    assert!(
        head("/", "localhost")
            .contains("content-security-policy: default-src 'none'; script-src 'sha256-")
    );
}

#[test]
#[ignore = "needs Chromium, and `npm ci` in inspect-cli/page"]
fn a_browser_searches_sorts_and_links() {
    let run = RunDir::new();
    let _worker = crate::incidents::worker(&run, 5000);
    drive_both(&run, "service");
}

#[test]
#[ignore = "needs Chromium, and `npm ci` in inspect-cli/page"]
fn a_browser_takes_hostile_names_as_text_among_100_000_values() {
    let run = RunDir::new();
    let role = run.role(|| {
        let health = inspect_core::Health::new().attach("health");
        health.set_unhealthy(HOSTILE);
        let rows =
            BTreeMap::from([HOSTILE, "__proto__", "a/b?c#d%"].map(|name| (name, (HOSTILE,))));
        (rows.attach(HOSTILE), Vec::from_iter(0..100_000).attach("values"), stay()).2
    });
    let _child = role.start();
    drive_both(&run, "hostile");
}

#[test]
#[ignore = "needs Chromium, and `npm ci` in inspect-cli/page"]
fn a_browser_moves_through_a_recording() {
    let run = RunDir::new();
    record_incident(&run);
    inspect(&run, "report history -o page.html").complaint(0, "");
    drive("recording", &format!("file://{}/page.html", run.path().display()));
}
