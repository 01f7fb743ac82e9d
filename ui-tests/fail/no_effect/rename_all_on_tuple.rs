use inspect_core::Inspect;

#[derive(Inspect)]
#[inspect(rename_all = "camelCase")]
struct State(u8, u8);

fn main() {}
