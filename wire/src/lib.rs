//! Messages, framing, TLS and the network seam of Sealdex.
