//! Builds version 2 files by hand, with no help from the product, so that they can be wrong.

/// A file in the making. Each method appends a block and returns its index.
#[derive(Clone)]
pub struct RawFile(Vec<u8>);

#[allow(missing_docs, reason = "each method is named after its block")]
impl RawFile {
    #[allow(clippy::new_without_default)]
    pub fn new() -> Self {
        Self([&[1, 2, 2, 0][..], b"INSP", &[0; 24]].concat())
    }

    /// The index that the next 16-byte block will get.
    pub fn next(&self) -> u64 {
        self.0.len() as u64 / 16
    }

    /// `fields` are the bits of the first word from 16 up.
    pub fn block(&mut self, block_type: u64, fields: u64, body: &[u8]) -> u64 {
        let size = (8 + body.len()).next_power_of_two().max(16);
        self.0.resize(self.0.len().next_multiple_of(size), 0);
        let index = self.next();
        self.0.extend(
            (u64::from((size / 16).ilog2()) | block_type << 8 | fields << 16).to_le_bytes(),
        );
        self.0.extend(body);
        self.0.resize(index as usize * 16 + size, 0);
        index
    }

    pub fn name(&mut self, text: impl AsRef<[u8]>) -> u64 {
        self.block(9, text.as_ref().len() as u64, text.as_ref())
    }

    pub fn value(&mut self, block_type: u64, parent: u64, name: u64, word: u64) -> u64 {
        self.block(block_type, parent | name << 24, &word.to_le_bytes())
    }

    pub fn node(&mut self, parent: u64, name: &str) -> u64 {
        let name = self.name(name);
        self.value(3, parent, name, u64::from(u32::MAX))
    }

    pub fn int(&mut self, parent: u64, name: impl AsRef<[u8]>, value: u64) -> u64 {
        let name = self.name(name);
        self.value(4, parent, name, value)
    }

    pub fn link(&mut self, name: &str, content: &str, is_inline: bool) -> u64 {
        let (name, content) = (self.name(name), self.name(content));
        self.value(12, 0, name, content | u64::from(is_inline) << 60)
    }

    /// The file, with its size in its header.
    pub fn bytes(&self) -> Vec<u8> {
        let mut bytes = self.0.clone();
        bytes[16..20].copy_from_slice(&(self.0.len() as u32).to_le_bytes());
        bytes
    }
}
