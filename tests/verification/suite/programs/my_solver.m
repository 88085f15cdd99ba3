function [r, t, transmittance] = my_solver(wavelength, xi, eps_incident, thickness, eps)
  % Berreman's product of matrix exponentials, for (Ex, Hy, Ey, -Hx), between isotropic half-spaces.
  [below, flux_below] = waves(eps(1, 1, end), xi);
  [above, flux_above] = waves(eps_incident, xi);
  field = below(:, 1:2);
  for i = numel(thickness):-1:1
    e = eps(:, :, i);
    ez = -[e(3, 1), xi, e(3, 2), 0] / e(3, 3);
    delta = [0 1 0 0; e(1, 1) 0 e(1, 2) 0; 0 0 0 1; e(2, 1) 0 e(2, 2) - xi^2 0] + [xi; e(1, 3); 0; e(2, 3)] * ez;
    field = expm(-2i * pi * thickness(i) / wavelength * delta) * field;
  end
  amplitudes = above \ field;
  t = inv(amplitudes(1:2, :));
  r = amplitudes(3:4, :) * t;
  transmittance = flux_below * abs(t).^2 ./ flux_above;
end

function [columns, flux] = waves(eps, xi)
  n = sqrt(eps);
  q = sqrt(eps - xi^2);
  columns = [q / n, 0, -q / n, 0; n, 0, n, 0; 0, 1, 0, 1; 0, q, 0, -q];
  flux = real([q / n * conj(n), q]);
end
