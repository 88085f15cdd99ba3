% An Octave or MATLAB solver for the physics suite: berreman check --command "octave -q adapter_octave.m" --supports general
% Write my_solver.m. Its eps is 3x3x(layers + 1), with the substrate last. r and t are 2x2, (out, in) over p and s.
tensors = 1;  % With magnetic or bianisotropic declared, make it 4, and pass on m(:, :, k:4:end) for eps, mu, rho1, rho2.
flat = @(a) [real(reshape(a.', 1, [])); imag(reshape(a.', 1, []))];
while true
  try, line = input('', 's'); catch, break; end  % fgetl(stdin) stalls on a pipe.
  x = sscanf(line(5:end), '%f');
  if isempty(x), break; end
  if numel(x) ~= 4 + x(4) + 18 * tensors * (x(4) + 1), error('Set tensors to 4 if magnetic or bianisotropic is declared, and else to 1.'); end
  media = reshape([x(5:end - 18 * tensors); 0; x(end - 18 * tensors + 1:end)], [], x(4) + 1);
  m = permute(reshape(media(2:2:end, :) + 1i * media(3:2:end, :), 3, 3, []), [2 1 3]);
  [r, t, transmittance] = my_solver(x(1), x(2), x(3), media(1, 1:end - 1), m);  % wavelength, xi, eps_incident, thickness, eps
  numbers = @(a) sprintf(' %.17g', a);
  fprintf('answer r%s t%s transmittance%s\n', numbers(flat(r)), numbers(flat(t)), numbers(transmittance));
  if exist('OCTAVE_VERSION', 'builtin'), fflush(stdout); end
end
