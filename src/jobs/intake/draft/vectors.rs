//! Fits the vectors that came in files to the matrix that they go with.

use super::{Drafter, Operand};
use crate::formats::Contents;
use crate::jobs::operands::block_on;
use crate::jobs::parts::{self, Mentions};
use crate::spec::Reference;
use crate::store::{BlobRole, Outcome};

impl Drafter<'_> {
    /// Every operand of `mentions` must have been gathered.
    pub(super) fn fit_vectors(&mut self, mentions: &Mentions) -> Outcome<()> {
        for field in &mentions.vectors {
            let vector = self.as_read(&field.reference)?.filter(|it| it.vector_hint.is_some());
            let Some(vector) = vector else { continue };
            let matrix = field.matrix.as_ref().map(|it| self.as_read(it)).transpose()?.flatten();
            let rows = field.len(matrix.as_ref()).unwrap_or(0) as u64;
            self.reserved.add(
                rows.saturating_mul(64).saturating_add(4 * vector.matrix.bytes()),
                "this vector",
            )?;
            let given = vector.matrix.clone();
            let fitted = field.fit(vector, matrix.as_ref())?;
            if fitted.matrix != given {
                self.operands.insert(field.reference.clone(), Operand::fresh(&fitted.matrix));
            }
            match &field.reference {
                Reference::Part(name) => {
                    self.files.get_mut(&**name).into_iter().for_each(|file| *file = fitted.clone());
                }
                upload => {
                    let about =
                        |warning| format!("the upload given as `{}`: {warning}", field.name);
                    self.fitted_uploads
                        .insert(upload.clone(), fitted.warnings.iter().map(about).collect());
                }
            }
        }
        Ok(())
    }

    /// An operand with what its reader knew of it. An upload that is already fitted has no more to say.
    fn as_read(&mut self, reference: &Reference) -> Outcome<Option<Contents>> {
        let Some(operand) = self.operands.get(reference) else { return Ok(None) };
        let mut contents = Contents::of(operand.matrix.clone());
        match reference {
            Reference::Part(name) => return Ok(self.files.get(&**name).cloned()),
            Reference::Id(id) if !self.fitted_uploads.contains_key(reference) => {
                let store = &self.jobs.store;
                contents.vector_hint =
                    block_on(store.matrix(&self.submission.user, id))?.vector_hint;
                let held = block_on(store.holdings(id))?
                    .into_iter()
                    .find(|it| it.role == BlobRole::Freedoms);
                let load = |held| self.jobs.load_matrix(&held, &mut self.reserved);
                contents.freedoms = held.map(load).transpose()?;
            }
            _ => {}
        }
        Ok(Some(contents))
    }

    /// What an upload of each part would have been told, and what was made of uploads as vectors.
    pub(super) fn warnings(&self, mentions: &Mentions) -> Vec<String> {
        let files = self.files.iter().filter(|(name, _)| mentions.uses(name));
        let threads = self.jobs.limits.threads();
        let of_files = files.flat_map(|(name, file)| parts::warnings_of_part(name, file, threads));
        of_files.chain(self.fitted_uploads.values().flatten().cloned()).collect()
    }
}
