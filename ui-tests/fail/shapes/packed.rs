use inspect_core::Inspect;

#[derive(Inspect)]
#[repr(C, packed)]
struct State {
    a: u64,
}

fn main() {}
