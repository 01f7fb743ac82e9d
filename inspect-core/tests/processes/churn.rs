//! A writer that keeps changing every kind of block, and what must hold of it at all times.

use inspect_core::assert_tree;
use inspect_core::prelude::*;
use inspect_core::reader::Snapshot;

#[derive(Default, Inspect)]
pub struct Churn {
    rounds: Counter,
    /// Always one letter, repeated.
    text: StringProperty,
    /// Both always equal.
    pair: (u64, u64),
    /// Always sum to zero.
    accounts: (IntProperty, IntProperty),
    /// All bytes always equal.
    pattern: UintProperty,
    list: Vec<Mixed>,
    family: Family<String, Mixed>,
}

#[derive(Inspect)]
struct Mixed {
    double: f64,
    flag: BoolProperty,
    bytes: BytesProperty,
    names: ArrayProperty<String>,
    numbers: ArrayProperty<i64>,
    linear: Histogram<Linear<f64>>,
    exponential: Histogram<Exponential>,
}

fn mixed(seed: usize) -> Mixed {
    let names = ArrayProperty::<String>::new(seed % 7);
    (0..names.len()).for_each(|slot| names.set(slot, "n".repeat(seed % 11 * slot * slot * slot)));
    Mixed {
        double: seed as f64 / 8.0,
        flag: BoolProperty::new(seed % 2 == 0),
        bytes: BytesProperty::new(vec![seed as u8; seed * 37 % 5000]),
        names,
        numbers: ArrayProperty::new(seed % 255),
        linear: Histogram::linear_f64(-1.0, 0.5, 1 + seed % 250),
        exponential: Histogram::exponential(0, 1, 2, 1 + seed % 9),
    }
}

pub fn round(inspector: &Inspector, churn: &mut Inspected<Churn>) {
    churn.rounds.inc();
    let n = churn.rounds.get() as usize;
    churn.text.set(char::from(b'a' + (n % 26) as u8).to_string().repeat(n * 31 % 3000));
    churn.pattern.set(u64::from_ne_bytes([n as u8; 8]));
    inspector.transaction(|| {
        churn.accounts.0.add(1);
        churn.accounts.1.sub(1);
    });
    churn.family.remove(format!("key{}", n * 7 % 20));
    churn.family.get_or_insert_with(format!("key{}", n % 20), || mixed(n));
    let mut edit = churn.edit();
    edit.pair = (n as u64, n as u64);
    edit.list.insert(0, mixed(n / 2));
    edit.list.truncate(n % 5);
}

/// What a consistent snapshot must show. Returns the number of rounds.
#[track_caller]
pub fn check(snapshot: &Snapshot) -> u64 {
    let get = |path| snapshot.get(&format!("churn/{path}")).unwrap();
    let text = get("text").as_str().unwrap().as_bytes();
    assert!(text.iter().all(|letter| *letter == text[0]), "two strings are mixed");
    let pattern = get("pattern").as_u64().unwrap().to_ne_bytes();
    assert_eq!(pattern, [pattern[0]; 8], "a number is torn");
    assert_eq!(get("pair/0"), get("pair/1"), "half an edit shows");
    assert_eq!(
        get("accounts/0").as_i64().unwrap(),
        -get("accounts/1").as_i64().unwrap(),
        "half a transaction shows"
    );
    for member in ["list", "family"]
        .iter()
        .flat_map(|name| snapshot.root().child("churn").unwrap().child(name).unwrap().children())
    {
        assert_tree!(member, { double: _, flag: _, bytes: _, names: _, numbers: _, linear: _, exponential: _ });
    }
    get("rounds").as_u64().unwrap()
}
