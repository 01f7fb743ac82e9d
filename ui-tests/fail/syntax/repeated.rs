use inspect_core::Inspect;

#[derive(Inspect)]
struct State {
    #[inspect(rename = "b")]
    #[inspect(rename = "c")]
    a: u8,
}

fn main() {}
