use inspect_core::Inspect;

#[derive(Inspect)]
struct State {
    a: u8,
    listener: std::net::TcpListener,
}

fn main() {}
