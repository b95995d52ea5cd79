select *, l_extendedprice * (1 - l_discount) as net from read_parquet(getvariable('lineitem')) where l_shipmode = 'AIR'
