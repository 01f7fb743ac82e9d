use inspect_core::Inspect;

#[derive(Inspect)]
struct State {
    #[inspect(rename = "")]
    a: u8,
}

fn main() {}
