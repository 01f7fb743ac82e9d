use inspect_core::Inspect;

#[derive(Inspect)]
struct State {
    a: u8,
    listener: std::fs::File,
}

fn main() {}
