use inspect_core::prelude::*;

struct Connection;

#[derive(Inspect)]
struct Pool<C> {
    idle: Vec<C>,
}

fn main() {
    let _shown = Pool { idle: vec![Connection] }.attach("pool");
    let _shown = Attach::attach(Pool { idle: vec![Connection] }, "pool");
}
