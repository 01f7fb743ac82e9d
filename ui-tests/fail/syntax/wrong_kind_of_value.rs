use inspect_core::Inspect;

#[derive(Inspect)]
struct State {
    #[inspect(rename = b)]
    a: u8,
    #[inspect(with = 5)]
    b: u8,
}

fn main() {}
