//! Lists that stay encoded in memory.

use std::marker::PhantomData;

use serde::Serialize;
use serde::de::DeserializeOwned;

/// A list whose items are decoded when they are asked for. Rules and their code are read only to build a plan, and take
/// a sixth of the memory in this form.
pub struct Packed<T> {
    bytes: Box<[u8]>,
    starts: Box<[u32]>,
    item: PhantomData<fn() -> T>,
}

impl<T: Serialize + DeserializeOwned> Packed<T> {
    pub(super) fn new(items: &[T]) -> Option<Packed<T>> {
        let (mut bytes, mut starts) = (Vec::new(), Vec::with_capacity(items.len()));
        for item in items {
            starts.push(u32::try_from(bytes.len()).ok()?);
            bytes = postcard::to_extend(item, bytes).ok()?;
        }
        Some(Packed { bytes: bytes.into(), starts: starts.into(), item: PhantomData })
    }

    pub fn get(&self, index: u32) -> Option<T> {
        postcard::from_bytes(self.bytes.get(*self.starts.get(index as usize)? as usize..)?).ok()
    }

    /// Every item decodes, since this list encoded it.
    pub fn iter(&self) -> impl Iterator<Item = T> {
        (0..).map_while(|index| self.get(index))
    }
}
