use inspect_core::Inspect;

#[derive(Inspect)]
#[inspect(tag = "kind")]
struct State {
    a: u8,
}

fn main() {}
