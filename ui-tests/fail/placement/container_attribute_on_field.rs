use inspect_core::Inspect;

#[derive(Inspect)]
struct State {
    #[inspect(rename_all = "camelCase")]
    a: u8,
}

fn main() {}
