use inspect_core::Inspect;

#[derive(Inspect)]
struct State {
    #[inspect(renmae = "b")]
    a: u8,
}

fn main() {}
