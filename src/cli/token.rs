//! `krylovd token`.

use clap::{Args, Subcommand};

use super::{DataDir, say};
use crate::store::{Folder, Outcome, Store, User};

#[derive(Args)]
pub(super) struct TokenArgs {
    #[command(subcommand)]
    action: TokenAction,
    #[command(flatten)]
    folder: DataDir,
}

#[derive(Subcommand)]
enum TokenAction {
    /// Make a token and print it. It cannot be shown again
    Create {
        /// Its user. Tokens of one user see the same jobs
        user: String,
        /// Let it see and change everything
        #[arg(long)]
        admin: bool,
    },
    /// List the tokens' ids and users
    List,
    /// Revoke a token, or all tokens of a user
    Revoke {
        /// An id from `token list`, a user's name, or the token itself
        #[arg(value_name = "ID|USER|TOKEN")]
        which: String,
    },
}

impl TokenArgs {
    pub(super) async fn run(self) -> Outcome<()> {
        if !matches!(self.action, TokenAction::Create { .. }) {
            Folder::new(&self.folder.data_dir).expect_database()?;
        }
        let store = Store::open(&self.folder.data_dir).await?;
        let outcome = self.action.run(&store).await;
        store.close().await;
        outcome
    }
}

impl TokenAction {
    async fn run(self, store: &Store) -> Outcome<()> {
        match self {
            Self::Create { user, admin } => {
                let token = Store::new_secret()?;
                store.add_token(&token, &User { name: user, admin }).await?;
                say(token);
            }
            Self::List => {
                let line = |[id, user, role, created, revoked]: [&str; 5]| {
                    say(format!("{id:12}  {user:16}  {role:5}  {created:19.19}  {revoked:.19}"));
                };
                line(["ID", "USER", "ROLE", "CREATED (UTC)", "REVOKED (UTC)"]);
                for token in store.tokens().await? {
                    let role = if token.admin { "admin" } else { "user" };
                    let revoked = token.revoked_at.as_deref().unwrap_or("-");
                    line([&token.id, &token.user, role, &token.created_at, revoked]);
                }
            }
            Self::Revoke { which } => store.revoke(&which).await?,
        }
        Ok(())
    }
}
