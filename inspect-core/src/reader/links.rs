//! [`LinkResolver`], which replaces each LINK value with the tree of the file that it names.
//!
//! A link may only name a file in the same directory. Paths and symbolic links are refused, so that
//! a hostile file cannot make the reader open files elsewhere.

use std::collections::HashSet;
use std::fs::File;
use std::io;
use std::path::Path;

use super::copy;
use super::error::ReadError;
use super::flat_tree::{Data, MemberId, NodeId};
use super::refresh_request;
use super::tree_builder::TreeBuilder;
use crate::format::sizes::MAX_FILE_BYTES;
use crate::format::text::start_of;
use crate::platform::clock::Instant;
use crate::platform::file::{self, FileId, Symlinks};
use crate::vmo::run_dir::EXTENSION;

const MAX_LINKS: usize = 4096;
const MAX_NESTING: usize = 16;
const MAX_FILE_NAME_BYTES: usize = 255;

/// The reason why a link was not followed.
#[derive(Debug, thiserror::Error)]
enum LinkError {
    #[error("it does not name a file in the same directory")]
    Escapes,
    #[error("there is no such file")]
    Missing,
    #[error("it leads back to a file that links to it")]
    Cycle,
    #[error("links nest more than {MAX_NESTING} deep")]
    TooDeep,
    #[error("a tree may follow {MAX_LINKS} links, to {} MiB in all", MAX_FILE_BYTES >> 20)]
    TooMany,
    #[error(transparent)]
    Read(#[from] ReadError),
}

/// Follows the links of one snapshot, within the limits on their number, depth and total size.
pub(super) struct LinkResolver<'a> {
    directory: &'a Path,
    refresh_deadline: Option<Instant>,
    deadline: Option<Instant>,
    /// The chain of files that led to the current link, for detecting cycles.
    ancestors: Vec<FileId>,
    followed: usize,
}

impl<'a> LinkResolver<'a> {
    pub(super) fn new(
        path: &'a Path,
        file: &File,
        refresh_deadline: Option<Instant>,
        deadline: Option<Instant>,
    ) -> io::Result<Self> {
        Ok(Self {
            directory: path.parent().unwrap_or(path),
            refresh_deadline,
            deadline,
            ancestors: vec![identity(file)?],
            followed: 0,
        })
    }

    /// Replaces the links in each of `nodes` with the trees that they lead to. A link that cannot
    /// be followed stays in place, with its error.
    pub(super) fn resolve(&mut self, builder: &mut TreeBuilder, nodes: &[NodeId]) {
        for &node in nodes {
            // Layer 0 has the node's own members, and each inline link adds a layer. A member hides
            // those of the same name in earlier layers.
            let mut layers = vec![Vec::new()];
            for member in builder.tree.members_in(node).collect::<Vec<_>>() {
                match self.follow(builder, member) {
                    Some((root, true)) => {
                        layers.push(builder.tree.members_in(builder.tree.node(root)).collect())
                    }
                    Some((root, false)) => {
                        builder.tree.members[member as usize].data = builder.tree.member(root).data;
                        layers[0].push(member);
                    }
                    None => layers[0].push(member),
                }
            }
            let name = |&member: &MemberId| builder.tree.string(builder.tree.member(member).name);
            let mut overriding = HashSet::new();
            for layer in layers.iter_mut().rev() {
                layer.retain(|member| !overriding.contains(name(member)));
                overriding.extend(layer.iter().map(name));
            }
            builder.tree.set_members(node, &layers.concat());
        }
    }

    /// Loads the file that `member` links to, and returns its root and whether the link is inline.
    /// Returns `None` if `member` is not a link, or cannot be followed.
    fn follow(&mut self, builder: &mut TreeBuilder, member: MemberId) -> Option<(MemberId, bool)> {
        let Data::Link { content, is_inline, .. } = builder.tree.member(member).data else {
            return None;
        };
        let name = builder.tree.string(content);
        let name = start_of(name, MAX_FILE_NAME_BYTES + 1).to_owned();
        let outer = builder.warnings.link.replace(name.clone());
        let root = self.load(builder, &name);
        builder.warnings.link = outer;
        match root {
            Ok(root) => Some((root, is_inline)),
            Err(error) => {
                builder.warnings.add(format_args!("cannot follow the link to {name:?}: {error}"));
                let error = builder.tree.add_string(&error.to_string());
                builder.tree.members[member as usize].data =
                    Data::Link { content, is_inline, error };
                None
            }
        }
    }

    fn load(&mut self, builder: &mut TreeBuilder, name: &str) -> Result<MemberId, LinkError> {
        self.followed += 1;
        if self.followed > MAX_LINKS || builder.file_bytes >= MAX_FILE_BYTES {
            return Err(LinkError::TooMany);
        } else if self.ancestors.len() > MAX_NESTING {
            return Err(LinkError::TooDeep);
        }
        let file = self.open(name)?;
        let identity = identity(&file).map_err(ReadError::from)?;
        if self.ancestors.contains(&identity) {
            return Err(LinkError::Cycle);
        }
        refresh_request::send_and_wait([&file], self.refresh_deadline);
        let (bytes, outcome) = copy::copy(&file, self.deadline)?;
        let is_running = file::has_live_writer(&file).unwrap_or(false);
        let parsed = builder.add(&bytes, Some(outcome), is_running)?;
        drop((file, bytes));
        self.ancestors.push(identity);
        self.resolve(builder, &parsed.link_parents);
        self.ancestors.pop();
        Ok(parsed.root)
    }

    fn open(&self, name: &str) -> Result<File, LinkError> {
        if matches!(name, "" | "." | "..")
            || name
                .contains(|c| std::path::is_separator(c) || c == '\0' || cfg!(windows) && c == ':')
            || name.len() > MAX_FILE_NAME_BYTES
        {
            return Err(LinkError::Escapes);
        }
        for name in [&format!("{name}{EXTENSION}"), name] {
            match file::open(&self.directory.join(name), Symlinks::Refuse) {
                Err(_) if name.len() > MAX_FILE_NAME_BYTES => {}
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                Err(error) if file::is_refused_symlink(&error) => {
                    return Err(LinkError::Escapes);
                }
                result => return Ok(result.map_err(ReadError::from)?),
            }
        }
        Err(LinkError::Missing)
    }
}

fn identity(file: &File) -> io::Result<FileId> {
    file.metadata().map(|metadata| FileId::of(&metadata))
}
