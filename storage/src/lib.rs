//! Object formats, the bucket scan and the disk seam of Sealdex.
