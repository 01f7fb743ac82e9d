use inspect_core::Inspect;

#[derive(Inspect)]
struct State {
    #[inspect(debug rename = "b")]
    a: u8,
}

fn main() {}
