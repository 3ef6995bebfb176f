% Writes the files beside this one. They were made with Octave 7.3: octave make.m
save_header_format_string("# Created by Octave");

function save_each(name, variables)
  save("-text", [name "-text.mat"], "-struct", "variables");
  save("-hdf5", [name "-hdf5.mat"], "-struct", "variables");
  save("-v7", [name "-v7.mat"], "-struct", "variables");
end

% Paths, whose delays are ranges and whose gains are sparse, among variables of other types.
paths.sr = sparse([1i 0 2 3]);
paths.rd = single([1 -2 3]);
paths.tau_sr = 0:1e-7:3e-7;
paths.tau_rd_samples = find([1 1 0 0 1]);
paths.fs = uint32(20e6);
paths.notes = {"text", {1:3, struct("sr", 5, "rd", 6)}};
paths.runs = struct("sr", {1, 2}, "rd", {3, 4});
paths.flag = true;
save_each("paths", paths);

% Flat hops that are fields of a struct, in Octave's compact forms of a matrix.
nested.study.channel.F = diag([1+2i 3 4]);
nested.study.channel.G = eye(3)(:, [2 3 1]);
nested.study.channel.sd = sparse([1 2 0; 0 0 0; 3 0 4]);
nested.study.channel.relay_interference = [];
nested.study.title = "flat";
nested.relay_delay = int8(2);
save_each("struct", nested);

cells.sr = {[1 2], [3 4]};
cells.rd = {[5 6], [7 8]};
save_each("cells", cells);
