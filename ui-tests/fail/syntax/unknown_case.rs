use inspect_core::Inspect;

#[derive(Inspect)]
#[inspect(rename_all = "kebab_case")]
struct State {
    a: u8,
}

fn main() {}
