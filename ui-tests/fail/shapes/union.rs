use inspect_core::Inspect;

#[derive(Inspect)]
union State {
    a: u8,
}

fn main() {}
