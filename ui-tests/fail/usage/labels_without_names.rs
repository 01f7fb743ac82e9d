#[derive(inspect_core::Labels)]
struct Outcome(&'static str, u16);

#[derive(inspect_core::Labels)]
#[labels(rename_all = "lowercase")]
struct Route {
    path: String,
}

#[derive(inspect_core::Labels)]
struct Peer {
    #[labels(skip)]
    port: u16,
}

#[derive(inspect_core::Labels)]
struct Body {
    bytes: Vec<u8>,
}

fn main() {}
