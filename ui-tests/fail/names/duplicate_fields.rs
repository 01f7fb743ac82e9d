use inspect_core::Inspect;

#[derive(Inspect)]
struct State {
    a: u8,
    #[inspect(rename = "a")]
    b: u8,
}

fn main() {}
