"""Users' snapshot files. Each format yields named arrays; one mechanism then picks the field, its time and its grid."""
