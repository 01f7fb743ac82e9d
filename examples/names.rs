//! Tuning the names and the shape of the tree, without changing the types.

use std::net::Ipv4Addr;

use inspect_core::prelude::*;

#[derive(Inspect)]
#[inspect(rename_all = "kebab-case")]
struct Replica {
    leader_address: Ipv4Addr,
    #[inspect(rename = "lag", unit = "bytes")]
    unacknowledged: u64,
    #[inspect(flatten)]
    limits: Limits,
    role: Role,
    #[inspect(redact)]
    join_token: String,
}

#[derive(Inspect)]
#[inspect(rename_all = "kebab-case")]
struct Limits {
    max_batch: u32,
}

#[derive(Inspect)]
#[inspect(tag = "is", rename_all = "lowercase")]
enum Role {
    Follower { term: u64 },
}

fn main() {
    let replica = Replica {
        leader_address: Ipv4Addr::LOCALHOST,
        unacknowledged: 4096,
        limits: Limits { max_batch: 64 },
        role: Role::Follower { term: 7 },
        join_token: "never in the file".to_owned(),
    };
    let inspector = Inspector::new();
    let _replica = replica.attach_to(inspector.root(), "replica");
    println!("{:#?}", inspector.snapshot().root());
}
