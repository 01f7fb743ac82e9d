use inspect_core::Inspect;

#[derive(Inspect)]
#[inspect(rename_all = "camelCase")]
struct State {
    ip_4: u8,
    ip4: u8,
}

fn main() {}
