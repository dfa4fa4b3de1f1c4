"""Heavy-tailed sizes and durations, after El Abdouni Khayari, Sadre and Haverkort."""
