//! Encrypted search for mail and documents on servers that you do not trust.
