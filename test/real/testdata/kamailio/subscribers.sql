create table subscribers (id integer primary key, key text);
insert into subscribers select value, hex(randomblob(16)) from generate_series(0, 9999);
