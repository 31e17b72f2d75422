//! Access tokens and browser sessions. Only their hashes are stored.
//!
//! A secret is 256 random bits, so a fast hash is enough: there is nothing to guess from.

use std::time::Duration;

use super::writer::{Param, params};
use super::{Change, Fault, FaultKind, Outcome, Store, ago, now};

/// Who makes a request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct User {
    pub(crate) name: String,
    pub(crate) admin: bool,
}

impl User {
    /// Everyone, on a server that asks for no token.
    pub(crate) fn local() -> Self {
        Self { name: "local".to_owned(), admin: true }
    }

    /// Whether this user may see and change what is `owner`'s.
    pub(crate) fn owns(&self, owner: &str) -> bool {
        self.admin || self.name == owner
    }

    /// The `test` of this user's name that narrows a listing. An admin's has none.
    pub(super) fn filter(&self, test: &'static str) -> Vec<(&'static str, Param)> {
        if self.admin { Vec::new() } else { vec![(test, self.name.as_str().into())] }
    }
}

#[derive(Debug)]
pub(crate) struct TokenRecord {
    pub(crate) id: String,
    pub(crate) user: String,
    pub(crate) admin: bool,
    pub(crate) created_at: String,
    pub(crate) revoked_at: Option<String>,
}

impl Store {
    pub(crate) const SESSION_LIFE: Duration = Duration::from_secs(30 * 24 * 3600);

    /// A new token, or the secret of a new session.
    pub(crate) fn new_secret() -> Outcome<String> {
        let mut bytes = [0; 32];
        getrandom::fill(&mut bytes).map_err(|error| Fault::internal(error.to_string()))?;
        Ok(format!("kry_{}", blake3::Hash::from_bytes(bytes).to_hex()))
    }

    pub(crate) async fn add_token(&self, token: &str, user: &User) -> Outcome<()> {
        let is_plain = |c: char| c.is_alphanumeric() || "._-@+".contains(c);
        if !(1..=64).contains(&user.name.chars().count()) || !user.name.chars().all(is_plain) {
            let detail = "a user's name is 1 to 64 letters, digits and . _ - @ +";
            return Err(Fault::new(FaultKind::InvalidRequest, detail));
        }
        let (hash, mut change) = (hash(token), Change::default());
        change.run(
            "INSERT INTO tokens VALUES (?, ?, ?, ?, ?, NULL)",
            params![&hash[..12], &*hash, &*user.name, user.admin, now()],
        );
        self.commit(change).await
    }

    pub(crate) async fn tokens(&self) -> Outcome<Vec<TokenRecord>> {
        let sql = "SELECT id, user, admin, created_at, revoked_at FROM tokens ORDER BY created_at";
        let rows = sqlx::query_as(sql).fetch_all(&self.readers).await?;
        let record = |(id, user, admin, created_at, revoked_at)| TokenRecord {
            id,
            user,
            admin,
            created_at,
            revoked_at,
        };
        Ok(rows.into_iter().map(record).collect())
    }

    /// Revoked ones count, so that revoking the last does not open the server.
    pub(crate) async fn has_tokens(&self) -> Outcome<bool> {
        let query = sqlx::query_scalar("SELECT EXISTS (SELECT 1 FROM tokens)");
        Ok(query.fetch_one(&self.readers).await?)
    }

    /// Revokes a token given by itself or by its id, or all tokens of a user.
    pub(crate) async fn revoke(&self, which: &str) -> Outcome<()> {
        let mut change = Change::freeing_space();
        change.require(
            "UPDATE tokens SET revoked_at = coalesce(revoked_at, ?1)
             WHERE id = ?2 OR user = ?2 OR hash = ?3",
            params![now(), which, hash(which)],
            Fault::new(
                FaultKind::NotFound,
                "no token, id or user matches; see `krylovd token list`",
            ),
        );
        self.commit(change).await
    }

    pub(crate) async fn user_of_token(&self, token: &str) -> Outcome<Option<User>> {
        let sql = "SELECT user, admin FROM tokens WHERE hash = ? AND revoked_at IS NULL";
        let row = sqlx::query_as(sql).bind(hash(token)).fetch_optional(&self.readers).await?;
        Ok(row.map(|(name, admin)| User { name, admin }))
    }

    pub(crate) async fn user_of_session(&self, secret: &str) -> Outcome<Option<User>> {
        let query = sqlx::query_as(
            "SELECT user, admin FROM sessions JOIN tokens ON id = token
             WHERE sessions.hash = ? AND sessions.created_at > ? AND revoked_at IS NULL",
        );
        let query = query.bind(hash(secret)).bind(ago(Self::SESSION_LIFE));
        Ok(query.fetch_optional(&self.readers).await?.map(|(name, admin)| User { name, admin }))
    }

    /// Starts a session that lasts no longer than `token`, and gives its secret.
    pub(crate) async fn open_session(&self, token: &str) -> Outcome<String> {
        let (secret, mut change) = (Self::new_secret()?, Change::default());
        change.run("DELETE FROM sessions WHERE created_at <= ?", params![ago(Self::SESSION_LIFE)]);
        change.run(
            "INSERT INTO sessions SELECT ?, id, ? FROM tokens WHERE hash = ?",
            params![hash(&secret), now(), hash(token)],
        );
        self.commit(change).await.map(|()| secret)
    }

    pub(crate) async fn close_session(&self, secret: &str) -> Outcome<()> {
        let mut change = Change::freeing_space();
        change.run("DELETE FROM sessions WHERE hash = ?", params![hash(secret)]);
        self.commit(change).await
    }
}

fn hash(secret: &str) -> String {
    blake3::hash(secret.as_bytes()).to_string()
}
