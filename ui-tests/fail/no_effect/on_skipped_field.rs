use inspect_core::Inspect;

#[derive(Inspect)]
struct State {
    #[inspect(skip, rename = "b")]
    a: u8,
}

fn main() {}
