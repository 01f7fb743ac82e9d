use inspect_core::Inspect;

#[derive(Inspect)]
struct State {
    #[inspect(redact, unit = "bytes")]
    a: u8,
}

fn main() {}
