use inspect_core::Inspect;

#[derive(Inspect)]
struct State {
    #[inspect(with = show)]
    a: u8,
}

fn show(_: &String, _: inspect_core::Slot<'_>) {}

fn main() {}
