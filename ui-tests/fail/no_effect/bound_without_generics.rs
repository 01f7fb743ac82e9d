use inspect_core::Inspect;

#[derive(Inspect)]
#[inspect(bound = "u8: Copy")]
struct State {
    a: u8,
}

fn main() {}
