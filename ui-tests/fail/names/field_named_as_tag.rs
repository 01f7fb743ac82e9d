use inspect_core::Inspect;

#[derive(Inspect)]
enum State {
    A { variant: u8 },
}

fn main() {}
